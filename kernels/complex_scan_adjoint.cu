// Jets: Real Dual
// The adjoint of the diagonal scan with complex decays: the real one's formulas, with each factor conjugated. A thread
// recomputes a span from its checkpoint into shared memory, and on the way back replaces each state there by its
// shares of the cotangents of u and Δ.
#include "complex_adjoint_walk.cuh"

struct Shared {
    StagedSteps staged;
    SpanJets yBar, inputBar[MostWarps], deltaBar[MostWarps];
};

/// A summary starts from zero, and writes only the cotangent at its end.
template <bool Summary>
struct BackwardWalk : ComplexWalk {
    const ScanAdjointLaunch& launch;
    Shared& shared;
    Total<ComplexJet> rateBar = {}, bBar = {}, cBar = {};
    Total<Jet> biasBar = {}, skipBar = {};

    PGF_DEVICE BackwardWalk(const ScanAdjointLaunch& launch, Shared& shared)
        : ComplexWalk(launch.args, launch.split, launch.blocksPerGroup), launch(launch), shared(shared) {}

    PGF_DEVICE void run(int firstState) {
        int busy = busyWarps(firstState);
        begin(firstState, Summary ? nullptr : &launch.bar.stateOut);
        rateBar = bBar = cBar = {};
#pragma unroll 1
        for (int start = (place.steps - 1) / Span * Span; start >= 0; start -= Span) {
            int steps = lesser(Span, place.steps - start);
            int64 row = place.firstRow + start;
            uint32 resets = place.resets(args, start, steps);
#pragma unroll 1
            for (int t = warp; t < steps; t += warps) {
                stage(shared.staged, row + t, t);
                shared.yBar[t][lane] = place.active ? launch.bar.y.load(row + t, place.channel) : Jet{};
            }
            ptx::barrier();
            if (warp < busy)
                pullBack(row, steps, resets, Summary ? ComplexJet{} : recompute(start, steps, resets));
            if (start % ComplexChunk == 0)
                handOn(lesser(ComplexChunk, place.steps - start));
            ptx::barrier();
#pragma unroll 1
            for (int t = warp; !Summary && place.active && t < steps; t += warps)
                write(row + t, t, busy, firstState == 0);
        }
        end(Summary ? nullptr : &launch.bar.stateIn);
        if (!Summary && working) {
            int64 own = column + args.stateColumn(args.states + 2, 0);
            storeComplex(launch.segmentParts, place.segmentRow, column, args.channels, rateBar.rounded());
            storeComplex(launch.segmentParts, place.segmentRow, own, args.channels, bBar.rounded());
            storeComplex(launch.segmentParts, place.segmentRow, own + args.stateSize(), args.channels, cBar.rounded());
        }
    }

    /// Keeps the state that enters each step, before any reset, and returns the state after the last.
    PGF_DEVICE ComplexJet recompute(int start, int steps, uint32 resets) {
        ComplexJet h = working ? saved(start) : ComplexJet{};
#pragma unroll 1
        for (int t = 0; t < steps; t++) {
            shared.inputBar[warp][t][lane] = h.re, shared.deltaBar[warp][t][lane] = h.im;
            if (resets >> t & 1)
                h = {};
            enter(shared.staged, place.firstRow + start + t, t);
            h = decay.timesPlus(h, weight * shared.staged.input[t][lane]);
        }
        return h;
    }

    PGF_DEVICE void pullBack(int64 row, int steps, uint32 resets, ComplexJet h) {
        ComplexJet rateSum = {}, bSum = {}, cSum = {};
#pragma unroll 1
        for (int t = steps - 1; t >= 0; t--) {
            enter(shared.staged, row + t, t);
            count(shared.staged, t);
            Jet yBar = shared.yBar[t][lane], input = shared.staged.input[t][lane];
            ComplexJet drive = c.conjugate() * yBar, lambda = now + drive;
            now = decay.conjugate() * lambda;
            local = decay.conjugate() * (local + drive);
            Jet throughGain = select(args.rule() == Discretization::Euler, b.dot(lambda), b.dot(now));
            if (resets >> t & 1)
                forget();
            if (Summary)
                continue;
            ComplexJet inputLambda = lambda * input, bShare = gain.conjugate() * inputLambda;
            ComplexJet cShare = h.conjugate() * yBar;
            h = {shared.inputBar[warp][t][lane], shared.deltaBar[warp][t][lane]};
            ComplexJet exponentBar = h.conjugate() * now;
            shared.inputBar[warp][t][lane] = weight.dot(lambda);
            shared.deltaBar[warp][t][lane] = multiplyAdd(throughGain, input, rate.dot(exponentBar));
            rateSum += (gainSlope * b).conjugate().timesPlus(inputLambda, exponentBar * shared.staged.delta[t][lane]);
            bSum += bShare, cSum += cShare;
            if (launch.bar.b.present() || launch.bar.c.present())
                writeStepParts(row + t, bShare, cShare);
        }
        rateBar.add(rateSum), bBar.add(bSum), cBar.add(cSum);
    }

    PGF_DEVICE void writeStepParts(int64 row, ComplexJet bShare, ComplexJet cShare) const {
        Jet shares[] = {bShare.re, bShare.im, cShare.re, cShare.im};
        Jet total = sumEachAcrossWarp<4>(shares);
        int64 part = lane / 16 * launch.blocksPerGroup + place.blockOfGroup;
        if (lane % 8 == 0)
            launch.stepParts.store(row, part * args.states + state + lane / 8 % 2, total);
    }

    PGF_DEVICE void write(int64 row, int t, int busy, bool withSkip) {
        Jet yBar = shared.yBar[t][lane], uBar = sum(shared.inputBar, t, busy), deltaBar = sum(shared.deltaBar, t, busy);
        if (withSkip) {
            uBar = multiplyAdd(yBar, args.skip.load(place.sequence, place.channel), uBar);
            skipBar.add(yBar * shared.staged.input[t][lane]);
        }
        biasBar.add(deltaBar);
        launch.bar.u.add(row, place.channel, uBar);
        launch.bar.delta.add(row, place.channel, deltaBar);
    }

    /// Each warp has summed the bias's and the skip's cotangents over its own steps.
    PGF_DEVICE void finish() const {
        ptx::barrier();
        shared.deltaBar[warp][0][lane] = biasBar.rounded(), shared.inputBar[warp][0][lane] = skipBar.rounded();
        ptx::barrier();
        if (warp == 0 && place.active) {
            storeComplex(launch.segmentParts, place.segmentRow, args.stateColumn(args.states, place.channel),
                         args.channels, {sum(shared.deltaBar, 0, warps), sum(shared.inputBar, 0, warps)});
        }
    }
};

template <bool Summary>
PGF_DEVICE void pullSegmentBack(const ScanAdjointLaunch& launch) {
    __shared__ Shared shared;
    BackwardWalk<Summary> walk(launch, shared);
#pragma unroll 1
    for (int firstState = 0; firstState < launch.args.states; firstState += 2 * walk.warps)
        walk.run(firstState);
    if (!Summary)
        walk.finish();
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_complex_scan_adjoint)
PGF_KERNEL(ComplexThreads) complex_scan_adjoint(ScanAdjointLaunch launch) { pullSegmentBack<false>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_complex_scan_adjoint_summary)
PGF_KERNEL(ComplexThreads) complex_scan_adjoint_summary(ScanAdjointLaunch launch) { pullSegmentBack<true>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_complex_prefix)
/// One thread takes one complex state back through all segments. A segment's `elapsed` is a pair.
PGF_KERNEL(FlatThreads) complex_prefix(PrefixArgs args) {
    int64 sequence = flatIndex() / (args.stateSize / 2), number = flatIndex() % (args.stateSize / 2);
    if (sequence >= args.batch)
        return;
    const TimeSplit& split = args.split;
    int channels = args.channels, channel = int(number % channels);
    int64 column = 2 * number - channel;
    ComplexJet rate = loadComplex(args.a, sequence, column, channels).conjugate();
    ComplexCarry carry = ComplexCarry::load(args.stateIn, sequence, column, channels, args.stateSize);
#pragma unroll 1
    for (int i = 0; i < split.segments; i++) {
        int64 row = sequence * split.segments + split.segments - 1 - i;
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
#endif
