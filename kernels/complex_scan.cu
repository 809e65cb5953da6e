// Jets: Real Dual HyperDual Fan
// The diagonal scan with complex decays.
#include "complex_scan.cuh"

/// A summary starts from zero, and writes only the state at its end.
template <bool Summary>
PGF_DEVICE void scanSegment(const ScanLaunch& launch) {
    __shared__ StagedSteps staged;
    __shared__ SpanJets shares[MostWarps];
    const DiagonalScanArgs& args = launch.args;
    ComplexWalk<false> walk(args, launch.split, launch.blocksPerGroup);
    const ScanPlace& place = walk.place;
    Jet skip = place.active ? args.skip.load(place.sequence, place.channel) : Jet{};
#pragma unroll 1
    for (int firstState = 0; firstState < args.states; firstState += 2 * walk.warps) {
        int busy = walk.busyWarps(firstState);
        walk.begin(firstState, Summary ? nullptr : &args.stateIn);
#pragma unroll 1
        for (int start = 0; start < place.steps; start += Span) {
            int count = lesser(Span, place.steps - start);
            int64 row = place.firstRow + start;
            uint32 resets = place.resets(args, start, count);
#pragma unroll 1
            for (int t = walk.warp; t < count; t += walk.warps)
                walk.stage(staged, row + t, t);
            ptx::barrier();
            if (!Summary && args.checkpoints && walk.working)
                walk.save(start);
#pragma unroll 1
            for (int t = 0; t < count && walk.warp < busy; t++) {
                if (resets >> t & 1)
                    walk.forget();
                walk.enter(staged, row + t, t);
                walk.count(staged, t);
                ComplexJet drive = walk.weight * staged.input[t][walk.lane];
                walk.now = walk.decay.timesPlus(walk.now, drive);
                walk.local = walk.decay.timesPlus(walk.local, drive);
                if (!Summary)
                    shares[walk.warp][t][walk.lane] = walk.c.conjugate().dot(walk.now);
            }
            if ((start + Span) % ComplexChunk == 0 || start + count == place.steps)
                walk.handOn(start % ComplexChunk + count);
            ptx::barrier();
#pragma unroll 1
            for (int t = walk.warp; !Summary && place.active && t < count; t += walk.warps) {
                Jet y = walk.sum(shares, t, busy) +
                        (firstState ? launch.partial.load(row + t, place.channel) : skip * staged.input[t][walk.lane]);
                if (firstState + 2 * busy < args.states)
                    launch.partial.store(row + t, place.channel, y);
                else
                    args.y.store(row + t, place.channel, y);
            }
        }
        walk.end(Summary ? nullptr : &args.stateOut);
    }
}

PGF_KERNEL(ComplexThreads) complex_scan(ScanLaunch launch) { scanSegment<false>(launch); }

PGF_KERNEL(ComplexThreads) complex_scan_summary(ScanLaunch launch) { scanSegment<true>(launch); }

/// One thread takes one complex state through all segments. A segment's `elapsed` is a pair.
PGF_KERNEL(FlatThreads) complex_prefix(PrefixArgs args) {
    int64 sequence = flatIndex() / (args.stateSize / 2), number = flatIndex() % (args.stateSize / 2);
    if (sequence >= args.batch)
        return;
    const TimeSplit& split = args.split;
    int channels = args.channels, channel = int(number % channels);
    int64 column = 2 * number - channel;
    ComplexJet rate = loadComplex(args.a, sequence, column, channels);
    rate = args.backwards ? rate.conjugate() : rate;
    ComplexCarry carry = ComplexCarry::load(args.stateIn, sequence, column, channels, args.stateSize);
#pragma unroll 1
    for (int i = 0; i < split.segments; i++) {
        int64 row = sequence * split.segments + (args.backwards ? split.segments - 1 - i : i);
        ComplexJet summary = loadComplex(split.boundaries, row, column, channels);
        Carry elapsed = Carry::load(split.elapsed, row, channel, channels);
        storeComplex(split.boundaries, row, column, channels, carry.rounded());
        if (split.cuts[row])
            carry = {};
        Complex<Pair> rotation = rotationOver({elapsed.high.value(), elapsed.low.value()}, valueOf(rate));
        carry.advance(rotation, rate * elapsed.high, summary);
    }
    carry.store(args.stateOut, sequence, column, channels, args.stateSize);
}
