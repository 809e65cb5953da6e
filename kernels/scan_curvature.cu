// Jets: Real
// The Hessian's diagonal for the diagonal scan. A thread walks one channel of one segment, once for each few states.
// It holds those and their derivatives as pairs, and takes every step as the scan's carry takes a chunk. A segment acts
// on them as one long step does, so the prefix uses the same rule.
#include "step_partials.cuh"

struct ScanCurvatureArgs {
    DiagonalScanArgs scan;
    Operand slope, bend, derivativesIn, derivativesOut, sums;
    bool byLogRate;
};

/// The split's boundaries are [Numbers, States, Channels], and its `elapsed` has ΣΔ with its derivatives by the bias.
struct CurvatureLaunch {
    ScanCurvatureArgs args;
    TimeSplit split;

    /// Per step, [Channels]: the output's derivative by the bias, summed over the states of the earlier walks.
    Operand byBias;

    /// Per segment: its share of the sums.
    Operand parts;
};

/// The states of one walk: as many as the registers hold.
constexpr int WalkStates = 4;

/// One state with its derivatives: the first and second by A's parameter, and then by the bias.
struct CurvedState {
    static constexpr int Derivatives = 4, Numbers = 1 + Derivatives;

    Carry numbers[Numbers];

    /// A, with its derivatives by its parameter.
    Curve rate;

    PGF_DEVICE float at(int i) const { return numbers[i].high.value(); }

    PGF_DEVICE void start(const ScanCurvatureArgs& args, int64 sequence, int64 column) {
        float a = number(args.scan.a, sequence, column);
        rate = {a, args.byLogRate ? a : 1, args.byLogRate ? a : 0};
        forget();
    }

    PGF_DEVICE void forget() {
        PGF_UNROLLED(i, Numbers)
            numbers[i] = {};
    }

    PGF_DEVICE void load(const ScanCurvatureArgs& args, int64 sequence, int64 column) {
        int64 size = args.scan.stateSize();
        numbers[0] = Carry::load(args.scan.stateIn, sequence, column, size);
        PGF_UNROLLED(i, Derivatives)
            numbers[1 + i] = Carry::load(args.derivativesIn, sequence, i * size + column, Derivatives * size);
    }

    PGF_DEVICE void store(const ScanCurvatureArgs& args, int64 sequence, int64 column) const {
        int64 size = args.scan.stateSize();
        PGF_UNROLLED(i, Derivatives)
            numbers[1 + i].store(args.derivativesOut, sequence, i * size + column, Derivatives * size);
    }

    PGF_DEVICE void storeBoundary(const CurvatureLaunch& launch, int64 row, int64 column) const {
        PGF_UNROLLED(i, Numbers)
            put(launch.split.boundaries, row, i * launch.args.scan.stateSize() + column, at(i));
    }

    /// One step with an input. `added` joins each number's drive.
    PGF_DEVICE void advance(Discretization rule, Curve delta, float input, const float (&added)[Numbers]) {
        float exponent = delta.value * rate.value;
        Exponential e(exponent);
        StepPartials step(rule, delta.value, rate.value, e, e.exp.value * at(0), input);
        float drives[Numbers] = {step.gain * input};

        // The chain rule, from A or Δ to its parameter. `other` is the exponent's other factor.
        auto drive = [&](int i, Curve partials, Curve by, float other) {
            float cross = 2 * e.exp.value * other * at(i);
            drives[i] = partials.slope * by.slope;
            drives[i + 1] = (partials.bend * by.slope + cross) * by.slope + partials.slope * by.bend;
        };
        drive(1, step.byRate, rate, delta.value);
        drive(3, step.byDelta, delta, rate.value);
        bool weak = ptx::abs(exponent) < 1;
        PGF_UNROLLED(i, Numbers)
            numbers[i].update(weak ? 1 : 0, weak ? e.phi1.value * exponent : e.exp.value, real(drives[i] + added[i]));
    }
};

/// What a walk reads for one step. It is asked for a step ahead.
struct StepInputs {
    float delta, u, gate, slope, bend, byBias, b[WalkStates], c[WalkStates];
    bool reset;

    template <bool Summary>
    PGF_DEVICE void read(const CurvatureLaunch& launch, int64 row, int channel, int64 coupling, int firstState) {
        const DiagonalScanArgs& scan = launch.args.scan;
        delta = number(scan.delta, row, channel), u = number(scan.u, row, channel);
        reset = scan.reset && scan.reset[row];
        PGF_UNROLLED(n, WalkStates) {
            int64 column = coupling + lesser(firstState + n, scan.states - 1);
            b[n] = number(scan.b, row, column);
            c[n] = Summary || firstState + n >= scan.states ? 0 : number(scan.c, row, column);
        }
        if (!Summary) {
            gate = number(scan.gate, row, channel);
            slope = number(launch.args.slope, row, channel), bend = number(launch.args.bend, row, channel);
            byBias = firstState ? number(launch.byBias, row, channel) : 0;
        }
    }
};

/// A summary starts from zero, and writes only the states at its end and the sum of Δ. Where a walk has too few states
/// left, it repeats the last one with a C of zero.
template <bool Summary>
PGF_DEVICE void walkSegment(const CurvatureLaunch& launch) {
    const ScanCurvatureArgs& args = launch.args;
    const DiagonalScanArgs& scan = args.scan;
    const TimeSplit& split = launch.split;
    int64 segmentRow = flatIndex() / scan.channels, sequence = segmentRow / split.segments;
    if (sequence >= scan.batch)
        return;
    int channel = int(flatIndex() % scan.channels), firstStep = int(segmentRow % split.segments) * split.segmentSteps;
    int steps = lesser(split.segmentSteps, scan.steps - firstStep);
    int64 firstRow = sequence * scan.steps + firstStep, coupling = firstCoupling(scan, channel);
    float bias = number(scan.deltaBias, sequence, channel);
    Total<float> biasSum = {}, skipSum = {};
#pragma unroll 1
    for (int firstState = 0; firstState < scan.states; firstState += WalkStates) {
        bool isLast = firstState + WalkStates >= scan.states, cut = false;
        auto column = [&](int n) { return scan.stateColumn(lesser(firstState + n, scan.states - 1), channel); };
        CurvedState states[WalkStates];
        Total<float> sums[WalkStates] = {}, elapsed[3] = {};
        PGF_UNROLLED(n, WalkStates) {
            states[n].start(args, sequence, column(n));
            if (!Summary && split.segments == 1)
                states[n].load(args, sequence, column(n));
            PGF_UNROLLED(i, CurvedState::Numbers) {
                if (!Summary && split.segments > 1)
                    states[n].numbers[i].high = split.boundaries.load(segmentRow, i * scan.stateSize() + column(n));
            }
        }
        StepInputs next;
        next.read<Summary>(launch, firstRow, channel, coupling, firstState);
#pragma unroll 1
        for (int step = 0; step < steps; step++) {
            StepInputs now = next;
            if (step + 1 < steps)
                next.read<Summary>(launch, firstRow + step + 1, channel, coupling, firstState);
            Curve delta = deltaOf(scan, now.delta + bias);
            if (now.reset) {
                cut = true;
                PGF_UNROLLED(n, WalkStates)
                    states[n].forget();
            }
            PGF_UNROLLED(n, WalkStates)
                states[n].advance(scan.rule(), delta, now.u * now.b[n], {});
            if (Summary) {
                elapsed[0].add(delta.value), elapsed[1].add(delta.slope), elapsed[2].add(delta.bend);
                continue;
            }
            if (scan.gate.present()) {
                float gate = curve::silu(now.gate).value;
                now.slope *= gate, now.bend *= gate * gate;
            }
            float byBiasTwice = 0;
            PGF_UNROLLED(n, WalkStates) {
                float byRate = now.c[n] * states[n].at(1);
                sums[n].add(now.bend * byRate * byRate + now.slope * now.c[n] * states[n].at(2));
                now.byBias += now.c[n] * states[n].at(3), byBiasTwice += now.c[n] * states[n].at(4);
            }
            biasSum.add(now.slope * byBiasTwice + (isLast ? now.bend * now.byBias * now.byBias : 0));
            if (isLast)
                skipSum.add(now.bend * now.u * now.u);
            else
                put(launch.byBias, firstRow + step, channel, now.byBias);
        }
        PGF_UNROLLED(n, WalkStates) {
            if (firstState + n >= scan.states)
                continue;
            if (Summary)
                states[n].storeBoundary(launch, segmentRow, column(n));
            else
                put(launch.parts, segmentRow, column(n), sums[n].rounded());
            if (!Summary && split.segments == 1)
                states[n].store(args, sequence, column(n));
        }
        if (Summary && isLast) {
            split.record(segmentRow, channel, real(elapsed[0].rounded()), cut);
            put(split.elapsed, segmentRow, int64(scan.channels) + channel, elapsed[1].rounded());
            put(split.elapsed, segmentRow, 2 * int64(scan.channels) + channel, elapsed[2].rounded());
        }
    }
    if (!Summary) {
        put(launch.parts, segmentRow, scan.stateColumn(scan.states, channel), biasSum.rounded());
        put(launch.parts, segmentRow, scan.stateColumn(scan.states + 1, channel), skipSum.rounded());
    }
}

PGF_KERNEL(FlatThreads) scan_curvature(CurvatureLaunch launch) { walkSegment<false>(launch); }

PGF_KERNEL(FlatThreads) scan_curvature_summary(CurvatureLaunch launch) { walkSegment<true>(launch); }

/// One thread takes one state through all segments.
PGF_KERNEL(FlatThreads) scan_curvature_prefix(CurvatureLaunch launch) {
    const DiagonalScanArgs& scan = launch.args.scan;
    const TimeSplit& split = launch.split;
    int64 sequence = flatIndex() / scan.stateSize(), column = flatIndex() % scan.stateSize();
    if (sequence >= scan.batch)
        return;
    int64 channel = column % scan.channels;
    CurvedState state;
    state.start(launch.args, sequence, column);
    state.load(launch.args, sequence, column);
#pragma unroll 1
    for (int64 row = sequence * split.segments; row < (sequence + 1) * split.segments; row++) {
        float summary[CurvedState::Numbers];
        PGF_UNROLLED(i, CurvedState::Numbers)
            summary[i] = number(split.boundaries, row, i * scan.stateSize() + column);
        Curve elapsed = {number(split.elapsed, row, channel), number(split.elapsed, row, scan.channels + channel),
                         number(split.elapsed, row, 2 * int64(scan.channels) + channel)};
        bool cut = split.cuts[row];
        state.storeBoundary(launch, row, column);
        if (cut)
            state.forget();
        state.advance(Discretization::Euler, elapsed, 0, summary);
    }
    state.store(launch.args, sequence, column);
}
