// Jets: Real Dual HyperDual Fan
// The diagonal scan with complex decays: the recurrence that scan_block.cuh runs over one complex state a thread.
#include "complex_scan.cuh"
#include "scan_block.cuh"

/// Arrays of two hold a real and an imaginary part. The members are those of the real scan's states.
template <bool IsDriven>
struct ComplexState {
    static constexpr bool Driven = IsDriven, Activated = false, MaySplit = true;
    static constexpr int Channels = 8, Own = 2, Stretch = Planes > 2 ? 8 : 32 / Planes;

    /// Steady and selective.
    static constexpr int Forms = 2;

    template <int Number>
    struct Form {
        static constexpr bool Selective = Number;
        static constexpr int Group = Selective ? 1 : Planes > 2 ? 2 : 8;
    };

    ComplexMode mode;
    Jet rate[Own], channelB[Own], channelC[Own], h[Own], local[Own];
    Carry carry[Own];

    /// The gain times B.
    ComplexJet weight;
    int stepsOfChunk;

    /// Whether any of Δ, B and C changes from step to step. Shape::decays is one more than that, where it is known.
    PGF_DEVICE static bool selective(const DiagonalScanArgs& args) {
        return Shape::decays ? Shape::decays - 1 : args.delta.present() || args.b.present() || args.c.present();
    }

    PGF_DEVICE static Jet input(const DiagonalScanArgs&, Jet, Jet u) { return u; }

    PGF_DEVICE static int form(const DiagonalScanArgs& args) { return selective(args); }

    PGF_DEVICE void load(int n, const DiagonalScanArgs& args, int sequence, int64 column) {
        rate[n] = args.a.load(sequence, column);
        channelB[n] = args.channelB.load(sequence, column);
        channelC[n] = args.channelC.load(sequence, column);
    }

    PGF_DEVICE void begin(const DiagonalScanArgs& args, Jet bias) {
        mode.rate = joined(rate);
        mode.begin(args, bias);
        weight = mode.gain * joined(channelB);
    }

    PGF_DEVICE void dropCarry() { carry[0] = carry[1] = {}; }

    PGF_DEVICE void restart() {
        PGF_UNROLLED(n, Own)
            h[n] = carry[n].high, local[n] = {};
    }

    template <class Form>
    PGF_DEVICE Jet step(Form, const DiagonalScanArgs& args, Jet delta, Jet u, const Jet* b, const Jet* c) {
        ComplexJet output = joined(channelC);
        if constexpr (Form::Selective) {
            if (args.delta.present())
                mode.discretize(args.rule(), delta), mode.ofChunk.add(delta);
            // Of a channel's own coefficient and a step's, one is absent, and so zero.
            weight = mode.gain * (joined(channelB) + joined(b));
            output += joined(c);
        }
        if constexpr (Driven) {
            ComplexJet drive = weight * u;
            set(h, mode.decay.timesPlus(joined(h), drive));
            set(local, mode.decay.timesPlus(joined(local), drive));
        } else {
            set(h, mode.decay * joined(h));
        }
        return output.conjugate().dot(joined(h));
    }

    PGF_DEVICE void endRun(const DiagonalScanArgs& args, int steps, bool last) {
        stepsOfChunk += steps;
        if (stepsOfChunk < ComplexChunk && !last)
            return;
        advance(mode.endChunk(args, stepsOfChunk));
        restart();
        stepsOfChunk = 0;
    }

    PGF_DEVICE void advance(Carry duration) {
        ComplexCarry both = {carry[0], carry[1]};
        mode.advance<false>(both, duration, joined(local));
        carry[0] = both.re, carry[1] = both.im;
    }

    PGF_DEVICE Carry elapsed() const { return mode.ofSegment; }

  private:
    PGF_DEVICE static ComplexJet joined(const Jet* parts) { return {parts[0], parts[1]}; }

    PGF_DEVICE static void set(Jet* parts, ComplexJet x) { parts[0] = x.re, parts[1] = x.im; }
};

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_complex_scan)
PGF_KERNEL(BlockThreads, LeastBlocks) complex_scan(ScanLaunch launch) { scanSegment<ComplexState<true>>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_complex_scan_correction)
PGF_KERNEL(BlockThreads, LeastBlocks) complex_scan_correction(ScanLaunch launch) {
    scanSegment<ComplexState<false>>(launch);
}
#endif
