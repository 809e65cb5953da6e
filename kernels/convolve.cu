// Jets: Real Dual HyperDual Fan
// The causal depthwise convolution. A thread takes one element, and its neighbours in time come from the
// cache. Times below zero lie in the incoming state.
#include "functions.cuh"
#include "operand.cuh"
#include "sums.cuh"

struct ConvolveArgs {
    int batch, steps, channels, taps;
    bool silu;
    Operand x, weight, bias;
    const int* reset;
    Operand stateIn, stateOut, y;
};

/// One channel of one sequence, and a number below `count` whose meaning is the kernel's.
struct Line {
    const ConvolveArgs& args;
    int channel, index;
    int64 sequence;

    PGF_DEVICE Line(const ConvolveArgs& args, int64 count)
        : args(args), channel(int(flatIndex() % args.channels)), index(int(flatIndex() / args.channels % count)),
          sequence(flatIndex() / args.channels / count) {}

    PGF_DEVICE bool idle() const { return sequence >= args.batch; }

    PGF_DEVICE int64 row(int time) const { return sequence * args.steps + time; }

    /// The column of a tap, or of an entry of the state.
    PGF_DEVICE int64 column(int slot) const { return int64(slot) * args.channels + channel; }

    PGF_DEVICE bool resetAt(int time) const { return args.reset && time >= 0 && args.reset[row(time)]; }

    /// Whether no reset comes after one time, up to and at another.
    PGF_DEVICE bool reaches(int from, int to) const {
#pragma unroll 1
        for (int time = from + 1; args.reset && time <= to; time++) {
            if (resetAt(time))
                return false;
        }
        return true;
    }

    PGF_DEVICE Jet input(int time) const {
        return time >= 0 ? args.x.load(row(time), channel) : args.stateIn.load(sequence, column(args.taps - 1 + time));
    }

    PGF_DEVICE Jet weight(int lag) const { return args.weight.load(sequence, column(args.taps - 1 - lag)); }

    PGF_DEVICE Jet beforeSilu(int time) const {
        Jet sum = args.bias.load(sequence, channel);
#pragma unroll 1
        for (int lag = 0; lag < args.taps; lag++) {
            sum = multiplyAdd(weight(lag), input(time - lag), sum);
            if (resetAt(time - lag))
                break;
        }
        return sum;
    }
};

/// The indices past the last step write the outgoing state.
PGF_KERNEL(FlatThreads) convolve(ConvolveArgs args) {
    Line line(args, args.steps + args.taps - 1);
    if (line.idle())
        return;
    if (line.index < args.steps) {
        Jet sum = line.beforeSilu(line.index);
        args.y.store(line.row(line.index), line.channel, args.silu ? silu(sum) : sum);
    } else {
        int time = line.index - (args.taps - 1);
        Jet kept = line.reaches(time, args.steps - 1) ? line.input(time) : Jet{};
        args.stateOut.store(line.sequence, line.column(line.index - args.steps), kept);
    }
}

#if PGF_PLANES <= 2
struct ConvolveAdjointLaunch {
    ConvolveArgs args, bar;
    int pieces, pieceSteps;

    /// Per step: the cotangent of the sum that goes into silu.
    Operand sumBar;

    /// Per sequence, [pieces, Taps + 1, Channels]: the parts of the cotangents of the weight and the bias.
    Operand parts;
};

PGF_KERNEL(FlatThreads) convolve_adjoint_silu(ConvolveAdjointLaunch launch) {
    Line line(launch.args, launch.args.steps);
    if (line.idle())
        return;
    int64 row = line.row(line.index);
    Jet sum = line.beforeSilu(line.index);
    Jet yBar = launch.bar.y.load(row, line.channel);
    launch.sumBar.store(row, line.channel, launch.args.silu ? yBar * chainSlope(curve::silu(sum.value()), sum) : yBar);
}

/// Each input, those of the incoming state first, gathers from the steps that it reached.
PGF_KERNEL(FlatThreads) convolve_adjoint_input(ConvolveAdjointLaunch launch) {
    const ConvolveArgs &args = launch.args, &bar = launch.bar;
    Line line(args, args.steps + args.taps - 1);
    if (line.idle())
        return;
    int time = line.index - (args.taps - 1);
    Jet sum = {};
    if (line.index >= args.steps && line.reaches(time, args.steps - 1))
        sum = bar.stateOut.load(line.sequence, line.column(line.index - args.steps));
#pragma unroll 1
    for (int later = time < 0 ? 0 : time; later < lesser(time + args.taps, args.steps); later++) {
        if (later > time && line.resetAt(later))
            break;
        sum = multiplyAdd(line.weight(later - time), launch.sumBar.load(line.row(later), line.channel), sum);
    }
    if (time >= 0)
        bar.x.add(line.row(time), line.channel, sum);
    else
        bar.stateIn.store(line.sequence, line.column(line.index), sum);
}

/// A thread sums one tap over one piece of the steps. The bias is one more tap, whose input is 1.
PGF_KERNEL(FlatThreads) convolve_adjoint_weight(ConvolveAdjointLaunch launch) {
    const ConvolveArgs& args = launch.args;
    Line line(args, launch.pieces * (args.taps + 1));
    if (line.idle())
        return;
    int lag = args.taps - 1 - line.index % (args.taps + 1), start = line.index / (args.taps + 1) * launch.pieceSteps;
    Total<Jet> total = {};
#pragma unroll 1
    for (int time = start; time < start + lesser(launch.pieceSteps, args.steps - start); time++) {
        Jet sumBar = launch.sumBar.load(line.row(time), line.channel);
        if (line.reaches(time - lag, time))
            total.add(lag < 0 ? sumBar : sumBar * line.input(time - lag));
    }
    launch.parts.store(line.sequence, line.column(line.index), total.rounded());
}
#endif
