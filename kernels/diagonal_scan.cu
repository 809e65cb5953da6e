// Jets: Real Dual HyperDual Fan
// The selective scan: the recurrence that scan_block.cuh runs over real states.
#include "scan_block.cuh"

/// A thread's states of one channel, in a block of so many channels.
template <bool IsDriven, int BlockChannels, int Count>
struct RealStates {
    static constexpr bool Driven = IsDriven, Activated = true, MaySplit = BlockChannels == WarpSize;
    static constexpr int Channels = BlockChannels, Own = Count;

    /// As many steps as leave room in shared memory for the blocks that a multiprocessor gets.
    static constexpr int Stretch = Planes > 2 ? 8 : Planes == 2 && MaySplit ? 16 : 32;

    /// A form for each rule. They differ only in the drive.
    static constexpr int Forms = Driven ? 3 : 1;

    template <int Number>
    struct Form {
        static constexpr Discretization Rule = Discretization(Number);
        static constexpr bool Selective = true;

        /// The steps that are unrolled, so that the next decays are worked out while the recurrence waits.
        static constexpr int Group = Planes > 2 ? 2 : Own == 1 ? 8 : 4;
    };

    /// `local` is the run's own part of h, from a zero state.
    Jet a[Own], h[Own], local[Own];
    float binaryRate[Own];
    Carry carry[Own];

    /// The sums of Δ.
    Jet ofRun;
    Total<Jet> ofSegment;

    PGF_DEVICE static bool selective(const DiagonalScanArgs&) { return true; }

    PGF_DEVICE static Jet input(const DiagonalScanArgs& args, Jet delta, Jet u) {
        return commonGain(args.rule(), delta, u);
    }

    PGF_DEVICE static int form(const DiagonalScanArgs& args) { return int(args.rule()); }

    PGF_DEVICE void load(int n, const DiagonalScanArgs& args, int sequence, int64 column) {
        a[n] = args.a.load(sequence, column);
    }

    PGF_DEVICE void begin(const DiagonalScanArgs&, Jet) {
        PGF_UNROLLED(n, Own)
            binaryRate[n] = a[n].value() * Log2E;
    }

    PGF_DEVICE void dropCarry() {
        PGF_UNROLLED(n, Own)
            carry[n] = {};
    }

    PGF_DEVICE void restart() {
        PGF_UNROLLED(n, Own)
            h[n] = carry[n].high, local[n] = {};
        ofRun = {};
    }

    /// One step of every state. Returns Σₙ C·h.
    template <class Form>
    PGF_DEVICE Jet step(Form, const DiagonalScanArgs&, Jet delta, Jet input, const Jet* b, const Jet* c) {
        ofRun += delta;
        Jet y;
        PGF_UNROLLED(n, Own) {
            if constexpr (Driven)
                drive<Form::Rule>(n, delta, input * b[n]);
            else
                decay(n);
            y = n ? multiplyAdd(c[n], h[n], y) : c[n] * h[n];
        }
        return y;
    }

    /// The half ulp by which a decay is rounded builds up over a run, and no further.
    PGF_DEVICE void endRun(const DiagonalScanArgs&, int, bool) {
        if constexpr (Driven) {
            PGF_UNROLLED(n, Own)
                carry[n].advanceQuickly(ofRun.value() * binaryRate[n], local[n]);
            ofSegment.add(ofRun);
        } else {
            advance({ofRun, {}});
        }
        restart();
    }

    /// carry = exp(duration·A)·carry + local.
    PGF_DEVICE void advance(Carry duration) {
        PGF_UNROLLED(n, Own) {
            float x = duration.high.value() * binaryRate[n], power = quickDecay(x);
            Jet decay = chain({power, power, power}, duration.high * a[n]);
            carry[n].advanceQuickly(x, crossTerms(decay, carry[n].high, local[n]));
        }
    }

    PGF_DEVICE Carry elapsed() const { return {ofSegment.rounded(), {}}; }

  private:
    template <Discretization Rule>
    PGF_DEVICE void drive(int n, Jet delta, Jet x) {
        Jet exponent = delta * a[n];
        float decay;
        if constexpr (Rule == Discretization::Euler) {
            decay = quickDecay(delta.value() * binaryRate[n]);
        } else {
            Exponential e = Planes == 4 ? Exponential(exponent.value()) : Exponential::toFirstOrder(exponent.value());
            decay = e.exp.value;
            x = stateGain<Rule>(delta, a[n], exponent, e, x);
        }
        // With the decay's derivatives moved into the drive, every plane obeys the same real recurrence.
        x = crossTerms(chain({decay, decay, decay}, exponent), h[n], x);
        h[n] = multiplyAdd(decay, h[n], x);
        local[n] = multiplyAdd(decay, local[n], x);
    }

    /// With no drive, one exponential reaches from the run's start. Its error does not build up, so `ex2` will do.
    PGF_DEVICE void decay(int n) {
        Jet start = carry[n].high;
        h[n] = ptx::ex2(ofRun.value() * binaryRate[n]) * crossTerms(chain({1, 1, 1}, ofRun * a[n]), start, start);
    }
};

/// The states of a thread in a block of 32 channels. Shape::states is fewer, where four threads then have them all.
template <bool Driven>
using WideStates = RealStates<Driven, tuning::WideScanChannels,
                              Shape::states ? Shape::states
                              : Planes <= 2 ? 4
                                            : 2>;

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_diagonal_scan)
PGF_KERNEL(BlockThreads, LeastBlocks) diagonal_scan(ScanLaunch launch) { scanSegment<WideStates<true>>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_diagonal_scan_correction)
PGF_KERNEL(BlockThreads, LeastBlocks) diagonal_scan_correction(ScanLaunch launch) {
    scanSegment<WideStates<false>>(launch);
}
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_diagonal_scan_narrow)
/// A thread for each state, which fills the GPU in one pass from a quarter of the channels.
PGF_KERNEL(BlockThreads, LeastBlocks) diagonal_scan_narrow(ScanLaunch launch) {
    scanSegment<RealStates<true, tuning::NarrowScanChannels, 1>>(launch);
}
#endif
