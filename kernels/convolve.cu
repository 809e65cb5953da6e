// Jets: Real Dual HyperDual Fan
// The causal depthwise convolution and its adjoint.
#include "convolve.cuh"
#include "sums.cuh"

struct ConvolveLaunch {
    ConvolveArgs args;
    bool aligned;
    ConvolveGrid grid;
};

/// The items are runs of steps, and then the entries of the outgoing state.
template <int N>
PGF_DEVICE void convolveSteps(const ConvolveLaunch& launch) {
    using V = Vector<N>;
    const ConvolveArgs& args = launch.args;
    Line<N> line(args, launch.grid);
    if (line.idle())
        return;
    int fromEnd = launch.grid.items.value - line.item;
    if (fromEnd < args.taps) {
        int time = args.steps - fromEnd;
        V kept = line.reaches(time, args.steps - 1) ? line.input(time) : V{};
        kept.store(args.stateOut, line.sequence, line.column(args.taps - 1 - fromEnd));
        return;
    }
    line.eachSum([&](int time, V sum) {
        if (args.silu)
            sum = V::of([&](int i) { return silu(sum.at[i]); });
        sum.store(args.y, line.row(time), line.channel);
    });
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_convolve)
PGF_VECTOR_KERNEL(convolve, ConvolveLaunch, convolveSteps)
#endif

#if PGF_PLANES <= 2
struct ConvolveAdjointLaunch {
    ConvolveArgs args, bar;
    bool aligned;
    ConvolveGrid grid;
    int pieceSteps;

    /// Per step: the cotangent of the sum. Without silu it is that of Y.
    Operand sumBar;

    /// Per sequence, [pieces, Taps + 1, Channels]: the parts of the cotangents of the weight and the bias.
    Operand parts;
};

template <int N>
PGF_DEVICE void throughSilu(const ConvolveAdjointLaunch& launch) {
    using V = Vector<N>;
    Line<N> line(launch.args, launch.grid);
    if (line.idle())
        return;
    line.eachSum([&](int time, const V& sum) {
        V slope = V::of([&](int i) { return chainSlope(curve::silu(sum.at[i].value()), sum.at[i]); });
        (line.step(launch.bar.y, time) * slope).store(launch.sumBar, line.row(time), line.channel);
    });
}

/// The convolution backwards in time. The items are runs of inputs from the last, down into the incoming state.
template <int N>
PGF_DEVICE void toInputs(const ConvolveAdjointLaunch& launch) {
    using V = Vector<N>;
    const ConvolveArgs &args = launch.args, &bar = launch.bar;
    Line<N> line(args, launch.grid);
    if (line.idle())
        return;
    int last = args.steps - 1 - line.item * ConvolveSteps, window = args.taps - 1;
    V sums[ConvolveSteps] = {};
    line.slide(
        sums, [&](int s) { return line.inTile(last - s) ? line.step(launch.sumBar, last - s) : V{}; },
        [&](int s) { return line.resetAt(last - s + 1); });
    PGF_UNROLLED(s, ConvolveSteps) {
        int time = last - s, slot = time + window - args.steps;
        if (slot >= 0 && line.reaches(time, args.steps - 1))
            sums[s] = sums[s] + V::load(bar.stateOut, line.sequence, line.column(slot));
        if (time >= 0)
            sums[s].addTo(bar.x, line.row(time), line.channel);
        else if (time >= -window)
            sums[s].store(bar.stateIn, line.sequence, line.column(time + window));
    }
}

/// An item is one tap over one piece of the steps. The bias is one more tap, whose input is 1.
template <int N>
PGF_DEVICE void toWeights(const ConvolveAdjointLaunch& launch) {
    using V = Vector<N>;
    const ConvolveArgs& args = launch.args;
    Line<N> line(args, launch.grid);
    if (line.idle())
        return;
    int lag = args.taps - 1 - line.item % (args.taps + 1), start = line.item / (args.taps + 1) * launch.pieceSteps;
    int end = start + lesser(launch.pieceSteps, args.steps - start);
    Total<V> total = {};
#pragma unroll 1
    for (; start < end; start += ConvolveSteps) {
        V run = {};
        PGF_UNROLLED(s, ConvolveSteps) {
            int time = start + s;
            if (time >= end || !line.reaches(time - lag, time))
                continue;
            V sumBar = line.step(launch.sumBar, time);
            if (lag < 0)
                run = run + sumBar;
            else
                run.addProduct(sumBar, line.input(time - lag));
        }
        total.add(run);
    }
    total.rounded().store(launch.parts, line.sequence, line.column(line.item));
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_convolve_adjoint_silu)
PGF_VECTOR_KERNEL(convolve_adjoint_silu, ConvolveAdjointLaunch, throughSilu)
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_convolve_adjoint_input)
PGF_VECTOR_KERNEL(convolve_adjoint_input, ConvolveAdjointLaunch, toInputs)
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_convolve_adjoint_weight)
PGF_VECTOR_KERNEL(convolve_adjoint_weight, ConvolveAdjointLaunch, toWeights, 3)
#endif
#endif
