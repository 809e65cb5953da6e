// Jets: Real Dual HyperDual Fan
// The selective scan. A thread keeps a slice of one channel's states in registers and walks its segment in chunks, so
// Σₙ C·h needs no shuffle and neighbouring threads touch neighbouring addresses. More states take more walks.
#include "diagonal_scan.cuh"

/// Steps between carries. The half ulp by which a decay is rounded builds up over this many.
constexpr int Chunk = 16;

/// Steps of B and C that are staged at once.
constexpr int Stretch = ScanThreads / WarpSize * Chunk;

static_assert(Chunk == 2 * Span, "A chunk saves a checkpoint at its start and at its middle.");

/// Whether the rule may be Euler's, which alone has quick forms.
constexpr bool MayBeQuick = Shape::b <= int(Discretization::Euler) + 1;

/// States per slice. Each takes three jets of registers, and its carry two of shared memory.
constexpr int Width = Shape::a ? Shape::a : Planes <= 2 ? 16 : Planes == 4 ? 8 : 6;

struct Slice {
    Jet a[Width], h[Width], local[Width];

    /// One step for every state, which adds Σₙ C·h to y. `Decaying` promises that no exponent is positive.
    template <Discretization Rule, bool Decaying>
    PGF_DEVICE void step(Jet delta, Jet input, const Staged* staged, Jet& y) {
        float binaryDelta = delta.value() * Log2E;
        PGF_UNROLLED(n, Width) {
            Coefficients now = staged[n].get();
            Jet exponent = delta * a[n];
            Jet drive = input * now.b;
            float decay;
            if constexpr (Decaying) {
                decay = quickDecay(binaryDelta * a[n].value());
            } else {
                Exponential e(exponent.value());
                decay = e.exp.value;
                drive = stateGain<Rule>(delta, a[n], exponent, e, drive);
            }
            // With the decay's derivatives moved into the drive, every plane obeys the same real recurrence.
            drive = crossTerms(chain({decay, decay, decay}, exponent), h[n], drive);
            h[n] = multiplyAdd(decay, h[n], drive);
            local[n] = multiplyAdd(decay, local[n], drive);
            y = multiplyAdd(now.c, h[n], y);
        }
    }
};

/// At most the 48 KB that a block may have without asking.
struct Shared {
    Staged staged[Stretch][Width];
    Packed<Carry> carries[Width][ScanThreads];
};

/// Takes one slice through one segment. A summary starts from zero, and writes only the state at its end.
template <bool Summary>
struct Walk {
    const ScanLaunch& launch;
    const DiagonalScanArgs& args;
    const ScanPlace& place;
    Shared& shared;
    Slice& slice;
    int firstState;
    Jet bias = {}, skip = {};

    /// The least Δ for which the quick forms hold: zero if the rule is Euler's and no rate is positive, else none.
    float leastQuick = 0;
    Cursor uIn = {}, deltaIn = {}, yOut = {};

    /// The next step's inputs, read a step early to hide the latency of memory.
    Jet nextU = {}, nextDelta = {};

    PGF_DEVICE bool firstSlice() const { return firstState == 0; }

    PGF_DEVICE bool lastSlice() const { return firstState + Width >= args.states; }

    PGF_DEVICE Packed<Carry>& carry(int n) const { return shared.carries[n][ptx::thread()]; }

    PGF_DEVICE void restart(int n, const Carry& state) {
        carry(n).set(state);
        slice.h[n] = state.high;
        slice.local[n] = {};
    }

    /// Calls `visit` with the number in the slice and the column of each state that exists.
    template <class Visit>
    PGF_DEVICE void eachState(Visit visit) {
        // Left to itself, the compiler would keep every state's column in registers throughout the walk.
        int64 column = ptx::held(args.stateColumn(firstState, place.channel));
        int states = ptx::held(args.states - firstState);
        PGF_UNROLLED(n, Width) {
            if (n < states)
                visit(n, column);
            column += args.channels;
        }
    }

    PGF_DEVICE void begin() {
        PGF_UNROLLED(n, Width)
            restart(n, {});
        eachState([&](int n, int64 column) {
            slice.a[n] = args.a.load(place.sequence, column);
            if (slice.a[n].value() > 0 || args.rule() != Discretization::Euler)
                leastQuick = notANumber();
            if (!Summary && launch.split.segments > 1)
                restart(n, {launch.split.boundaries.load(place.segmentRow, column), {}});
            else if (!Summary)
                restart(n, Carry::load(args.stateIn, place.sequence, column, args.stateSize()));
        });
        bias = args.deltaBias.load(place.sequence, place.channel);
        if (!Summary && firstSlice())
            skip = args.skip.load(place.sequence, place.channel);
        uIn.start(args.u, place.firstRow, place.channel, place.steps);
        deltaIn.start(args.delta, place.firstRow, place.channel, place.steps);
        if (lastSlice())
            yOut.start(args.y, place.firstRow, place.channel, place.steps);
        else
            yOut.start(launch.partial, place.firstRow, place.channel, place.steps);
        uIn.read(0, nextU);
        deltaIn.read(0, nextDelta);
    }

    /// Runs one chunk, and returns its sum of Δ.
    PGF_DEVICE Jet run(const Staged* staged, int start, int count, uint32 resets) {
        uint32 saves = !Summary && args.checkpoints ? 1 | 1 << Span : 0;
        Jet elapsed = {};
        // The steps between two resets or checkpoints run in a loop that looks for neither.
        int t = 0;
#pragma unroll 1
        do {
            if (saves >> t & 1) {
                float* saved = place.checkpoint(args, start + t);
                eachState([&](int n, int64 column) {
                    PGF_UNROLLED(p, Planes)
                        saved[p * args.stateSize() + column] = slice.h[n].plane[p];
                });
            }
            if (resets >> t & 1) {
                PGF_UNROLLED(n, Width)
                    restart(n, {});
            }
            uint32 later = (resets | saves | 1 << count) & ~1u << t;
            int end = ptx::highestBit(later & -later);
            runSteps(staged + t * Width, start + t, start + end, elapsed);
            t = end;
        } while (t < count);
        if (MayBeQuick && elapsed.value() >= leastQuick)
            carryOver<true>(elapsed.value() * Log2E);
        else
            carryOver<false>(elapsed.value());
        return elapsed;
    }

    template <bool Quickly>
    PGF_DEVICE void carryOver(float elapsed) {
        PGF_UNROLLED(n, Width) {
            Carry state = carry(n).get();
            if (Quickly)
                state.advanceQuickly(elapsed * slice.a[n].value(), slice.local[n]);
            else
                state.advance(elapsed * slice.a[n].value(), slice.local[n]);
            restart(n, state);
        }
    }

    PGF_DEVICE void runSteps(const Staged* staged, int t, int end, Jet& elapsed) {
        bool gated = !Summary && lastSlice() && args.gate.present(), resumed = !Summary && !firstSlice();
        bool extra = ptx::held(int(gated || resumed)), softened = ptx::held(int(args.softplus));
#pragma unroll 1
        do {
            Jet delta = nextDelta + bias, y = skip * nextU, gate, earlier;
            if (extra) {
                int64 row = place.firstRow + ptx::held(t);
                gate = gated ? args.gate.load(row, place.channel) : Jet{};
                earlier = resumed ? launch.partial.load(row, place.channel) : Jet{};
            }
            if (softened)
                delta = softplus(delta);
            elapsed += delta;
            if (MayBeQuick && delta.value() >= leastQuick)
                step<Discretization::Euler, true>(t, delta, staged, y);
            else if (args.rule() == Discretization::Euler)
                step<Discretization::Euler>(t, delta, staged, y);
            else if (args.rule() == Discretization::Zoh)
                step<Discretization::Zoh>(t, delta, staged, y);
            else
                step<Discretization::Phi1>(t, delta, staged, y);
            if (extra)
                y = gated ? (y + earlier) * silu(gate) : y + earlier;
            if (!Summary)
                yOut.write(t, y);
            staged += Width;
        } while (++t < end);
    }

    template <Discretization Rule, bool Decaying = false>
    PGF_DEVICE void step(int t, Jet delta, const Staged* staged, Jet& y) {
        // Products that two rules share would be hoisted above the choice between them, and all be live at once.
        if (MayBeQuick && !Decaying)
            delta = held(delta);
        Jet input = commonGain(Rule, delta, nextU);
        uIn.read(t + 1, nextU);
        deltaIn.read(t + 1, nextDelta);
        slice.step<Rule, Decaying>(delta, input, staged, y);
    }

    PGF_DEVICE void end() {
        eachState([&](int n, int64 column) {
            if (Summary)
                launch.split.boundaries.store(place.segmentRow, column, slice.h[n]);
            else if (launch.split.segments == 1)
                carry(n).get().store(args.stateOut, place.sequence, column, args.stateSize());
        });
    }
};

template <bool Summary>
PGF_DEVICE void scanSegment(const ScanLaunch& launch) {
    __shared__ Shared shared;
    const DiagonalScanArgs& args = launch.args;
    ScanPlace place(args, launch.split, launch.blocksPerGroup);
#pragma unroll 1
    for (int firstState = 0; firstState < args.states; firstState += Width) {
        Slice slice = {};
        Walk<Summary> walk = {launch, args, place, shared, slice, firstState};
        Total<Jet> elapsed = {};
        uint32 cut = 0;
        if (place.active)
            walk.begin();
#pragma unroll 1
        for (int start = 0; start < place.steps; start += Chunk) {
            int count = lesser(Chunk, place.steps - start);
            uint32 resets = place.resets(args, start, count);
            cut |= resets;
            if (start % Stretch == 0)
                stage<true, !Summary>(shared.staged, args, place, start, firstState);
            if (place.active)
                elapsed.add(walk.run(shared.staged[uint32(start) % Stretch], start, count, resets));
        }
        if (place.active) {
            walk.end();
            if (Summary)
                launch.split.record(place.segmentRow, place.channel, elapsed.rounded(), cut);
        }
    }
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_diagonal_scan)
PGF_KERNEL(ScanThreads) diagonal_scan(ScanLaunch launch) { scanSegment<false>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_diagonal_scan_summary)
PGF_KERNEL(ScanThreads) diagonal_scan_summary(ScanLaunch launch) { scanSegment<true>(launch); }
#endif
