// What the diagonal scan shares with its adjoint: the arguments, a block's place, and one step's coefficients.
#pragma once
#include "time_split.cuh"

enum class Discretization : int { Euler, Zoh, Phi1 };

struct DiagonalScanArgs {
    int batch, steps, channels, states, groups;
    Discretization discretization;
    bool softplus, isComplex;
    Operand u, delta, deltaBias, a, b, c, channelB, channelC, skip, gate;
    const int* reset;
    Operand stateIn, stateOut, y;
    float* checkpoints;

    /// Shape::rule is one more than the discretization, where the compilation knows it.
    PGF_DEVICE Discretization rule() const { return Shape::rule ? Discretization(Shape::rule - 1) : discretization; }

    PGF_DEVICE int64 stateSize() const { return int64(states) * channels; }

    PGF_DEVICE int64 stateColumn(int state, int channel) const { return int64(state) * channels + channel; }
};

struct ScanAdjointLaunch {
    DiagonalScanArgs args, bar;
    TimeSplit split;
    int blocksPerGroup;

    /// Per step, [2, blocks per group, Groups, States]: the parts of B's cotangent, and then of C's.
    Operand stepParts;

    /// Per segment, [States + 2, Channels]: the parts of the cotangents of A, the bias and the skip. A complex scan
    /// adds [2, States, Channels], for ChannelB and ChannelC.
    Operand segmentParts;
};

/// The steps between checkpoints: as many as the adjoint can hold in registers.
constexpr int Span = tuning::ScanSpan;

/// A thread's channel, and its block's segment of one sequence. A block's channels all belong to one group.
struct ScanPlace {
    int sequence, segment, group, blockOfGroup, channel;
    bool active;
    int firstStep, steps;
    int64 firstRow;

    /// The row of per-segment operands.
    int64 segmentRow;

    /// The thread has one of its block's so many channels. The block may take a later segment than its number says.
    PGF_DEVICE ScanPlace(const DiagonalScanArgs& args, const TimeSplit& split, int blocksPerGroup, int blockChannels,
                         int channelOfBlock, int later = 0) {
        uint32 block = ptx::block();
        blockOfGroup = block % blocksPerGroup, block /= blocksPerGroup;
        group = block % args.groups, block /= args.groups;
        segmentRow = block + later;
        segment = block % split.segments + later;
        sequence = block / split.segments;
        channel = firstChannel(args, group) + blockOfGroup * blockChannels + channelOfBlock;
        active = channel < firstChannel(args, group + 1);
        firstStep = segment * split.segmentSteps;
        steps = lesser(split.segmentSteps, args.steps - firstStep);
        firstRow = int64(sequence) * args.steps + firstStep;
    }

    PGF_DEVICE static int firstChannel(const DiagonalScanArgs& args, int group) {
        return int((int64(group) * args.channels + args.groups - 1) / args.groups);
    }

    /// The states before a step of this segment at which a span starts: [Planes, States, Channels].
    PGF_DEVICE float* checkpoint(const DiagonalScanArgs& args, int step) const {
        int64 span = int64(sequence) * (uint32(args.steps - 1) / Span + 1) + uint32(firstStep + step) / Span;
        return args.checkpoints + span * Planes * args.stateSize();
    }

    /// A bit for each of so many steps, at most 32, that has a reset. The whole warp must call it.
    PGF_DEVICE uint32 resets(const DiagonalScanArgs& args, int start, int count) const {
        if (!args.reset)
            return 0;
        int lane = ptx::thread() % WarpSize;
        return ptx::ballot(lane < count ? args.reset[firstRow + start + lane] : 0);
    }
};

/// The gain is `commonGain`, which all of a channel's states share, times `stateGain`.
PGF_DEVICE Jet commonGain(Discretization rule, Jet delta, Jet x) {
    return rule == Discretization::Euler ? delta * x : x;
}

/// Δ·φ₁(ΔA) as a function of Δ and A. By the product rule its slope in Δ would be φ₁ + ΔAφ₁′, which cancels.
PGF_DEVICE Surface heldGain(float delta, float a, const Exponential& e) {
    float decay = e.exp.value, square = delta * delta;
    return {delta * e.phi1.value, decay, square * e.phi1.slope, a * decay, delta * decay, square * delta * e.phi1.bend};
}

/// x times the part of the gain that depends on the state.
template <Discretization Rule>
PGF_DEVICE Jet stateGain(Jet delta, Jet a, Jet exponent, const Exponential& e, Jet x) {
    if constexpr (Rule == Discretization::Zoh)
        return chain(heldGain(delta.value(), a.value(), e), delta, a) * x;
    else if constexpr (Rule == Discretization::Phi1)
        return chain(e.phi1, exponent) * x;
    else
        return x;
}
