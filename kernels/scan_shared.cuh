// What the threads of a diagonal scan's block pass to each other in shared memory. The caller places the barriers.
#pragma once
#include "diagonal_scan.cuh"
#include "scan_staging.cuh"

template <class States>
struct ScanShared {
    static constexpr int Channels = States::Channels, Stretch = States::Stretch, Warps = BlockThreads / WarpSize;

    /// The threads of a channel, and the rows of its state that they hold between them.
    static constexpr int Lanes = BlockThreads / Channels, Width = Lanes * States::Own;
    using ChannelPart = StretchPart<Stretch, Channels>;
    using StatePart = StretchPart<Stretch, Width>;

    /// A step has Δ and the input, and C and B. Without a drive it has the first of each.
    static constexpr int Jets = States::Driven ? 2 : 1;
    StagedColumn<Stretch, Jets> inputs[Channels], coefficients[Width];

    /// Each thread's share of Σₙ C·h.
    StagedColumn<Stretch, 1> shares[BlockThreads];
    float resets[BlockThreads];

    /// The lanes of each warp whose state has not decayed to nothing.
    uint32 remaining[Warps];

    PGF_DEVICE void clearShares() {
        Jet zeros[Stretch][1] = {};
        shares[ptx::thread()].write(0, zeros);
    }

    PGF_DEVICE void stageInputs(const DiagonalScanArgs& args, const Jet* delta, Jet bias, const Jet* u) {
        Jet staged[ChannelPart::Count][Jets];
        PGF_UNROLLED(i, ChannelPart::Count)
            staged[i][0] = delta[i] + bias;
        if (States::Activated && args.softplus) {
            PGF_UNROLLED(i, ChannelPart::Count)
                staged[i][0] = softplus(staged[i][0]);
        }
        if constexpr (States::Driven) {
            PGF_UNROLLED(i, ChannelPart::Count)
                staged[i][1] = States::input(args, staged[i][0], u[i]);
        }
        if (ChannelPart::exists())
            inputs[ChannelPart::column()].write(ChannelPart::first(), staged);
    }

    PGF_DEVICE void stageCoefficients(const Jet* c, const Jet* b) {
        Jet staged[StatePart::Count][Jets];
        PGF_UNROLLED(i, StatePart::Count)
            staged[i][Jets - 1] = b[i], staged[i][0] = c[i];
        if (StatePart::exists())
            coefficients[StatePart::column()].write(StatePart::first(), staged);
    }

    PGF_DEVICE void addShares(Jet* y) const {
        if (!ChannelPart::exists())
            return;
        // If the compiler knew the column's range, it would work out each address rather than add a constant.
        Jet sums[ChannelPart::Count][1];
        sumShares<Lanes>(shares + ptx::held(ChannelPart::column()), sums);
        PGF_UNROLLED(i, ChannelPart::Count)
            y[i] += sums[i][0];
    }

    /// Pairwise, which rounds less than a running sum where the shares cancel.
    template <int Count>
    PGF_DEVICE static void sumShares(const StagedColumn<Stretch, 1>* first, Jet (&sums)[ChannelPart::Count][1]) {
        if constexpr (Count == 1) {
            first->read(ChannelPart::first(), sums);
        } else {
            Jet others[ChannelPart::Count][1];
            sumShares<Count / 2>(first, sums);
            sumShares<Count - Count / 2>(first + Count / 2 * Channels, others);
            PGF_UNROLLED(i, ChannelPart::Count)
                sums[i][0] += others[i][0];
        }
    }

    PGF_DEVICE void noteWhatRemains(const Carry* carry) {
        bool remains = false;
        PGF_UNROLLED(n, States::Own) {
            PGF_UNROLLED(p, Planes)
                remains |= !(ptx::abs(carry[n].high.plane[p]) < LeastState);
        }
        uint32 lanes = ptx::ballot(remains);
        if (ptx::thread() % WarpSize == 0)
            remaining[uint32(ptx::thread()) / WarpSize] = lanes;
    }

    PGF_DEVICE bool anythingRemains() const {
        uint32 lanes = 0;
        PGF_UNROLLED(warp, Warps)
            lanes |= remaining[warp];
        return lanes;
    }
};
