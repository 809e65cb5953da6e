// Jets: Real Dual HyperDual Fan
// The scan with signed decays, and its adjoint, which is the same recurrence run backwards. A thread walks one channel
// of one segment, with every step in pairs of floats: memory sets the pace even so. A segment acts on a state as
// h → product·h + summary, and a reset makes its product zero.
#include "pair.cuh"
#include "time_split.cuh"

struct LinearScanArgs {
    int batch, steps, channels;
    Operand a, b;
    const int* reset;
    Operand stateIn, stateOut, y;
};

/// The split's boundaries are pairs, and its `elapsed` holds the products, as pairs too.
struct LinearLaunch {
    LinearScanArgs args, bar;
    TimeSplit split;
    bool backwards;

    PGF_DEVICE const Operand& source() const { return backwards ? bar.stateOut : args.stateIn; }

    PGF_DEVICE const Operand& target() const { return backwards ? bar.stateIn : args.stateOut; }
};

/// decay·state + drive. With the decay's derivatives moved into the drive, every plane obeys the same recurrence.
PGF_DEVICE Carry stepped(Carry decay, Carry state, Carry drive) {
    drive.high = crossTerms(decay.high, state.high, drive.high);
    return multiplyAdd(Pair{decay.high.value(), decay.low.value()}, state, drive);
}

/// A summary starts from zero, and writes only the state at its end and the product of its decays.
template <bool Summary, bool Backwards>
PGF_DEVICE void walkSegment(const LinearLaunch& launch) {
    const LinearScanArgs &args = launch.args, &bar = launch.bar;
    const TimeSplit& split = launch.split;
    int64 segmentRow = flatIndex() / args.channels, sequence = segmentRow / split.segments;
    if (sequence >= args.batch)
        return;
    int channel = int(flatIndex() % args.channels), firstStep = int(segmentRow % split.segments) * split.segmentSteps;
    int steps = lesser(split.segmentSteps, args.steps - firstStep);
    Carry state = {}, product = {Jet{} + 1, {}};
    if (!Summary)
        state =
            Carry::load(split.segments > 1 ? split.boundaries : launch.source(), segmentRow, channel, args.channels);
#pragma unroll 1
    for (int i = 0; i < steps; i++) {
        int step = firstStep + (Backwards ? steps - 1 - i : i);
        int64 row = sequence * args.steps + step;
        Carry decay = {args.a.present() ? args.a.load(row, channel) : Jet{} + 1, {}};
        Carry drive = {(Backwards ? bar.y : args.b).load(row, channel), {}};
        bool reset = args.reset && args.reset[row];
        if (Backwards) {
            state = multiplyAdd(Pair{1, 0}, state, drive);
            drive = {};
        }
        if (Backwards && !Summary) {
            bar.b.add(row, channel, state.high);
            if (bar.a.present() && !reset) {
                Jet before = step ? args.y.load(row - 1, channel) : args.stateIn.load(sequence, channel);
                bar.a.add(row, channel, state.high * before);
            }
        }
        state = reset ? drive : stepped(decay, state, drive);
        if (Summary)
            product = reset ? Carry{} : stepped(decay, product, {});
        else if (!Backwards)
            args.y.store(row, channel, state.high);
    }
    if (Summary) {
        state.store(split.boundaries, segmentRow, channel, args.channels);
        product.store(split.elapsed, segmentRow, channel, args.channels);
    } else if (split.segments == 1) {
        state.store(launch.target(), sequence, channel, args.channels);
    }
}

PGF_KERNEL(FlatThreads) linear_scan(LinearLaunch launch) { walkSegment<false, false>(launch); }

PGF_KERNEL(FlatThreads) linear_scan_summary(LinearLaunch launch) { walkSegment<true, false>(launch); }

#if PGF_PLANES <= 2
PGF_KERNEL(FlatThreads) linear_scan_adjoint(LinearLaunch launch) { walkSegment<false, true>(launch); }

PGF_KERNEL(FlatThreads) linear_scan_adjoint_summary(LinearLaunch launch) { walkSegment<true, true>(launch); }
#endif

/// One thread takes one channel through all segments.
PGF_KERNEL(FlatThreads) linear_scan_prefix(LinearLaunch launch) {
    const TimeSplit& split = launch.split;
    int channels = launch.args.channels, channel = int(flatIndex() % channels);
    int64 sequence = flatIndex() / channels;
    if (sequence >= launch.args.batch)
        return;
    Carry state = Carry::load(launch.source(), sequence, channel, channels);
#pragma unroll 1
    for (int i = 0; i < split.segments; i++) {
        int64 row = sequence * split.segments + (launch.backwards ? split.segments - 1 - i : i);
        Carry summary = Carry::load(split.boundaries, row, channel, channels);
        state.store(split.boundaries, row, channel, channels);
        state = stepped(Carry::load(split.elapsed, row, channel, channels), state, summary);
    }
    state.store(launch.target(), sequence, channel, channels);
}
