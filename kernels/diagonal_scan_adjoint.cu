// Jets: Real Dual
// The adjoint of the selective scan. A thread walks one channel's segment backwards, a span at a time. For each state
// in turn it recomputes the span from its checkpoint into registers, and then takes the cotangent μ back through it:
//
//     λ = μ + ȳ·C      the cotangent of h after a step
//     μ = decay·λ      and of h before it
//
// Sums over states stay in the thread. Sums over channels and steps leave the block as parts, for `reduce` to add.
#include "diagonal_scan.cuh"

/// The most threads of a block. With this many channels to share them, B and C add a twelfth to the traffic. Where a
/// compilation knows of fewer, a block takes less shared memory, and more blocks fit.
constexpr int ScanThreads = Shape::threads ? Shape::threads : tuning::AdjointScanThreads;

/// B and C for one step and state.
struct Coefficients {
    Jet b, c;
};

using Staged = Packed<Coefficients>;

/// Brings B and C for some steps and states into shared memory. Those past the last state, and up to a span past
/// the last step, are zero and so have no effect.
template <bool WithB, bool WithC, int Steps, int Width>
PGF_DEVICE void stage(Staged (&staged)[Steps][Width], const DiagonalScanArgs& args, const ScanPlace& place, int start,
                      int firstState) {
    // A thread keeps to one state, and takes every so many steps.
    constexpr uint32 Lanes = Width <= 4 ? 4 : Width <= 8 ? 8 : 16;
    int n = ptx::thread() % Lanes, t = ptx::thread() / Lanes, apart = ptx::threads() / Lanes;
    int steps = firstState + n < args.states ? place.steps - start : 0;
    int64 row = place.firstRow + start + t, column = place.group * args.states + firstState + n;
    Cursor b, c;
    if (WithB)
        b.start(args.b, row, column, steps, apart);
    if (WithC)
        c.start(args.c, row, column, steps, apart);
    // The block may still be reading the chunk before.
    ptx::barrier();
#pragma unroll 1
    for (int end = n < Width ? lesser(Steps, place.steps - start + Span) : 0; t < end; t += apart) {
        Coefficients both = {};
        if (WithB)
            b.read(t, both.b);
        if (WithC)
            c.read(t, both.c);
        staged[t][n].set(both);
    }
    ptx::barrier();
}

/// States per slice: as many as have room for their cotangents and sums in shared memory.
constexpr int Width = 16 / Planes;

struct Shared {
    Packed<Carry> carry[Width][ScanThreads];
    Packed<Total<Jet>> aBar[Width][ScanThreads];
    Staged staged[Span][Width];
    /// Σₙ C·h over the slice's states, for the gate's cotangent. There are no registers for it.
    Jet y[Span][ScanThreads];
    /// The spare jet spreads a warp's eight steps over the banks.
    Jet ofWarp[ScanThreads / WarpSize][2][Span][Width + 1];
};

/// One channel over one span. Steps past the end, and idle threads, hold zeros, which change nothing.
struct SpanOfChannel {
    uint32 resets;
    Jet delta[Span], u[Span], yBar[Span], elapsed;

    /// Sums over the slice's states.
    Jet uBar[Span], deltaBar[Span];

    PGF_DEVICE bool reset(int t) const { return resets >> t & 1; }

    /// Takes μ back through the span. `visit` gets each step with its λ and the μ before it.
    template <class Visit>
    PGF_DEVICE void pullBack(Carry& carry, Jet a, const Exponential (&e)[Span], const Shared& shared, int n,
                             Visit visit) const {
        Jet mu = carry.high, local = {};
        PGF_UNROLLED(i, Span) {
            int t = Span - 1 - i;
            Jet c = shared.staged[t][n].get().c, decay = chain(e[t].exp, delta[t] * a);
            Jet lambda = multiplyAdd(yBar[t], c, mu);
            mu = select(reset(t), {}, decay * lambda);
            local = select(reset(t), {}, decay * multiplyAdd(yBar[t], c, local));
            visit(t, lambda, mu);
        }
        if (resets)
            carry = {local, {}};
        else
            carry.advance(elapsed * a, local);
    }

    /// Adds one state's share to the sums, and returns the span's share of A's cotangent.
    template <Discretization Rule>
    PGF_DEVICE Jet differentiate(Carry& carry, Jet a, Jet h, Shared& shared, int n, bool wantsC) {
        Exponential e[Span];
        Jet before[Span], products[Span], aBar = {};
        auto gain = [&](int t, Jet x) {
            return stateGain<Rule>(delta[t], a, delta[t] * a, e[t], commonGain(Rule, delta[t], x));
        };
        PGF_UNROLLED(t, Span) {
            Coefficients now = shared.staged[t][n].get();
            e[t] = Exponential(delta[t].value() * a.value());
            before[t] = select(reset(t), {}, h);
            h = multiplyAdd(chain(e[t].exp, delta[t] * a), before[t], gain(t, u[t]) * now.b);
            shared.y[t][ptx::thread()] = multiplyAdd(now.c, h, shared.y[t][ptx::thread()]);
            products[t] = yBar[t] * h;
        }
        // The branch also keeps the assembler from interleaving the two ways, which ends in spills.
        if (wantsC)
            sumOverWarp(products, shared, 1, n);
        // The way back reads B and C, and works out each gain and decay's derivatives, again: there are no registers.
        a = held(a);
        PGF_UNROLLED(t, Span)
            delta[t] = held(delta[t]), u[t] = held(u[t]);
        pullBack(carry, a, e, shared, n, [&](int t, Jet lambda, Jet mu) {
            products[t] = lambda * gain(t, u[t]);
            Jet inputBar = lambda * shared.staged[t][n].get().b, gainBar = inputBar * u[t],
                exponentBar = mu * before[t];
            uBar[t] += gain(t, inputBar);
            if constexpr (Rule == Discretization::Euler) {
                deltaBar[t] += gainBar;
            } else if constexpr (Rule == Discretization::Zoh) {
                Surface held = heldGain(delta[t].value(), a.value(), e[t]);
                deltaBar[t] = multiplyAdd(gainBar, chain({held.byX, held.byXX, held.byXY}, delta[t], a), deltaBar[t]);
                aBar = multiplyAdd(gainBar, chain({held.byY, held.byXY, held.byYY}, delta[t], a), aBar);
            } else {
                exponentBar = multiplyAdd(gainBar, chainSlope(e[t].phi1, delta[t] * a), exponentBar);
            }
            deltaBar[t] = multiplyAdd(exponentBar, a, deltaBar[t]);
            aBar = multiplyAdd(exponentBar, delta[t], aBar);
        });
        sumOverWarp(products, shared, 0, n);
        return aBar;
    }

    PGF_DEVICE static void sumOverWarp(Jet (&products)[Span], Shared& shared, int part, int n) {
        constexpr int LanesPerStep = WarpSize / Span;
        Jet sum = sumEachAcrossWarp<Span>(products);
        uint32 thread = ptx::thread();
        if (thread % LanesPerStep == 0)
            shared.ofWarp[thread / WarpSize][part][thread % WarpSize / LanesPerStep][n] = sum;
    }
};

/// Takes one slice back through one segment. A summary starts from zero, and writes only the μ at its end.
template <bool Summary>
struct BackwardWalk {
    const ScanAdjointLaunch& launch;
    const DiagonalScanArgs &args, &bar;
    const ScanPlace& place;
    Shared& shared;
    int firstState, states;
    Jet bias = {};
    Total<Jet> elapsed = {}, biasBar = {}, skipBar = {};
    uint32 cut = 0;

    PGF_DEVICE int64 column(int n) const { return args.stateColumn(firstState + n, place.channel); }

    PGF_DEVICE void begin() {
#pragma unroll 1
        for (int n = 0; n < states; n++) {
            Carry carry = {};
            if (!Summary && place.active && launch.split.segments > 1)
                carry.high = launch.split.boundaries.load(place.segmentRow, column(n));
            else if (!Summary && place.active)
                carry = Carry::load(bar.stateOut, place.sequence, column(n), args.stateSize());
            shared.carry[n][ptx::thread()].set(carry);
            shared.aBar[n][ptx::thread()].set({});
        }
        if (place.active)
            bias = args.deltaBias.load(place.sequence, place.channel);
    }

    PGF_DEVICE void run(int start, int count) {
        SpanOfChannel span = {place.resets(args, start, count)};
        int64 firstRow = place.firstRow + start;
        StateInputs next = readState(start, 0);
        PGF_UNROLLED(t, Span) {
            if (!Summary)
                shared.y[t][ptx::thread()] = {};
            if (t < count && place.active)
                read(span, t, firstRow + t);
        }
        elapsed.add(span.elapsed);
        cut |= span.resets;
        stage<!Summary, true>(shared.staged, args, place, start, firstState);
#pragma unroll 1
        for (int n = 0; n < states; n++) {
            // Reading a state ahead hides the latency of memory.
            StateInputs now = next;
            next = readState(start, n + 1);
            runState(span, now.a, now.h, n);
        }
        if (Summary)
            return;
        // Addresses and the skip are found again, rather than kept in registers through the states.
        firstRow = ptx::held(firstRow);
        Jet skip = place.active && firstState == 0 ? args.skip.load(place.sequence, ptx::held(place.channel)) : Jet{};
        PGF_UNROLLED(t, Span) {
            if (t < count && place.active)
                write(span, t, firstRow + t, skip);
        }
        writeStepParts(firstRow, count);
    }

    PGF_DEVICE void read(SpanOfChannel& span, int t, int64 row) const {
        int channel = ptx::held(place.channel);
        Jet delta = args.delta.load(row, channel) + bias, yBar = bar.y.load(row, channel);
        if (args.softplus)
            delta = softplus(delta);
        if (args.gate.present())
            yBar = yBar * silu(args.gate.load(row, channel));
        span.delta[t] = delta;
        span.yBar[t] = yBar;
        span.elapsed += delta;
        if (!Summary)
            span.u[t] = args.u.load(row, channel);
    }

    /// A state's rate, and its checkpoint.
    struct StateInputs {
        Jet a, h;
    };

    PGF_DEVICE StateInputs readState(int start, int n) const {
        StateInputs inputs = {};
        if (place.active && n < states) {
            inputs.a = args.a.load(place.sequence, column(n));
            PGF_UNROLLED(p, Summary ? 0 : Planes)
                inputs.h.plane[p] = place.checkpoint(args, start)[p * args.stateSize() + column(n)];
        }
        return inputs;
    }

    PGF_DEVICE void runState(SpanOfChannel& span, Jet a, Jet h, int n) {
        Carry carry = shared.carry[n][ptx::thread()].get();
        if constexpr (Summary) {
            Exponential e[Span];
            PGF_UNROLLED(t, Span)
                e[t] = Exponential(span.delta[t].value() * a.value());
            span.pullBack(carry, a, e, shared, n, [](int, Jet, Jet) {});
        } else {
            Jet aBar;
            if (args.rule() == Discretization::Zoh)
                aBar = span.differentiate<Discretization::Zoh>(carry, a, h, shared, n, bar.c.present());
            else if (args.rule() == Discretization::Phi1)
                aBar = span.differentiate<Discretization::Phi1>(carry, a, h, shared, n, bar.c.present());
            else
                aBar = span.differentiate<Discretization::Euler>(carry, a, h, shared, n, bar.c.present());
            Total<Jet> total = shared.aBar[n][ptx::thread()].get();
            total.add(aBar);
            shared.aBar[n][ptx::thread()].set(total);
        }
        shared.carry[n][ptx::thread()].set(carry);
    }

    PGF_DEVICE void write(const SpanOfChannel& span, int t, int64 row, Jet skip) {
        int channel = ptx::held(place.channel);
        Jet deltaBar = span.deltaBar[t];
        if (args.softplus) {
            Jet raw = args.delta.load(row, channel) + bias;
            deltaBar = deltaBar * chainSlope(curve::softplus(raw.value()), raw);
        }
        biasBar.add(deltaBar);
        skipBar.add(span.yBar[t] * span.u[t]);
        bar.delta.add(row, channel, deltaBar);
        bar.u.add(row, channel, multiplyAdd(span.yBar[t], skip, span.uBar[t]));
        if (args.gate.present()) {
            Jet gate = args.gate.load(row, channel), y = multiplyAdd(skip, span.u[t], shared.y[t][ptx::thread()]);
            bar.gate.add(row, channel, bar.y.load(row, channel) * y * chainSlope(curve::silu(gate.value()), gate));
        }
    }

    PGF_DEVICE void writeStepParts(int64 firstRow, int count) const {
        ptx::barrier();
#pragma unroll 1
        for (uint32 i = ptx::thread(); i < 2 * Span * Width; i += ptx::threads()) {
            int n = i % Width, t = i / Width % Span, part = i / (Width * Span);
            if (t >= count || n >= states || (part == 1 && !bar.c.present()))
                continue;
            Jet sum = {};
#pragma unroll 1
            for (int warp = 0; warp < ptx::threads() / WarpSize; warp++)
                sum += shared.ofWarp[warp][part][t][n];
            int64 group = int64(part * launch.blocksPerGroup + place.blockOfGroup) * args.groups + place.group;
            launch.stepParts.store(firstRow + t, group * args.states + firstState + n, sum);
        }
    }

    PGF_DEVICE void end() const {
        const Operand& parts = launch.segmentParts;
#pragma unroll 1
        for (int n = 0; n < states; n++) {
            Carry carry = shared.carry[n][ptx::thread()].get();
            if (Summary) {
                launch.split.boundaries.store(place.segmentRow, column(n), carry.high);
                continue;
            }
            parts.store(place.segmentRow, column(n), shared.aBar[n][ptx::thread()].get().rounded());
            if (launch.split.segments == 1)
                carry.store(bar.stateIn, place.sequence, column(n), args.stateSize());
        }
        int64 biasColumn = args.stateColumn(args.states, place.channel);
        if (Summary) {
            launch.split.record(place.segmentRow, place.channel, elapsed.rounded(), cut);
        } else if (firstState == 0) {
            parts.store(place.segmentRow, biasColumn, biasBar.rounded());
            parts.store(place.segmentRow, biasColumn + args.channels, skipBar.rounded());
        } else {
            parts.add(place.segmentRow, biasColumn, biasBar.rounded());
        }
    }
};

template <bool Summary>
PGF_DEVICE void pullSegmentBack(const ScanAdjointLaunch& launch) {
    __shared__ Shared shared;
    const DiagonalScanArgs& args = launch.args;
    ScanPlace place(args, launch.split, launch.blocksPerGroup, ptx::threads(), ptx::thread());
#pragma unroll 1
    for (int firstState = 0; firstState < args.states; firstState += Width) {
        int states = lesser(Width, args.states - firstState);
        BackwardWalk<Summary> walk = {launch, args, launch.bar, place, shared, firstState, states};
        walk.begin();
#pragma unroll 1
        for (int start = (place.steps - 1) / Span * Span; start >= 0; start -= Span)
            walk.run(start, lesser(Span, place.steps - start));
        if (place.active)
            walk.end();
    }
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_diagonal_scan_adjoint)
PGF_KERNEL(ScanThreads, 2) diagonal_scan_adjoint(ScanAdjointLaunch launch) { pullSegmentBack<false>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_diagonal_scan_adjoint_summary)
PGF_KERNEL(ScanThreads) diagonal_scan_adjoint_summary(ScanAdjointLaunch launch) { pullSegmentBack<true>(launch); }
#endif
