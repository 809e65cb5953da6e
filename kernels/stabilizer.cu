// Jets: Real Dual HyperDual Fan
// The running maximum behind exponential gates, m′ = max(log forget + m, log input), as a pair of floats. A block takes
// one head of one sequence. Its threads sum up a segment each, one of them finds where each segment starts, and then
// they all run their segments from there.
#include "operand.cuh"
#include "sums.cuh"

struct StabilizerArgs {
    int batch, steps, heads;
    Operand logForget, logInput;
    const int* reset;
    Operand stateIn, stateOut, y;

    PGF_DEVICE bool resets(int64 row) const { return reset && reset[row]; }
};

constexpr int MostThreads = 256;

using Pair = Total<Jet>;

/// A thread's rows, of which there may be none.
struct Segment {
    int sequence, head, heads;
    int64 first, end;

    PGF_DEVICE explicit Segment(const StabilizerArgs& args)
        : sequence(ptx::block() / args.heads), head(ptx::block() % args.heads), heads(args.heads) {
        int64 steps = (args.steps - 1) / ptx::threads() + 1, origin = int64(sequence) * args.steps;
        first = origin + lesser<int64>(ptx::thread() * steps, args.steps);
        end = lesser(first + steps, origin + args.steps);
    }

    PGF_DEVICE Pair load(const Operand& state) const {
        return {state.load(sequence, head), state.load(sequence, heads + head)};
    }

    PGF_DEVICE void store(const Operand& state, const Pair& pair) const {
        state.store(sequence, head, pair.high);
        state.store(sequence, heads + head, pair.low);
    }
};

/// The sum, whose low half is again no more than what its high half rounded away.
PGF_DEVICE Pair plus(const Pair& pair, Jet term) {
    Pair sum = {pair.high, {}};
    sum.add(pair.low + term);
    return sum;
}

PGF_DEVICE Pair plus(Pair a, const Pair& b) {
    a.add(b.high);
    return plus(a, b.low);
}

PGF_DEVICE Jet minus(const Pair& a, const Pair& b) { return a.high - b.high + (a.low - b.low); }

PGF_DEVICE Pair select(bool condition, const Pair& a, const Pair& b) {
    return {select(condition, a.high, b.high), select(condition, a.low, b.low)};
}

/// Takes m over one step, and returns by how much the old maximum leads the input.
PGF_DEVICE Jet advance(Pair& m, Jet forget, Jet input) {
    Jet lead = m.high - input + (forget + m.low);
    m = select(lead.value() < 0, Pair{input, {}}, plus(m, forget));
    return lead;
}

PGF_KERNEL(MostThreads) stabilizer(StabilizerArgs args) {
    // A segment acts as m → max(m + sum, own), unless a reset cuts the first term off.
    __shared__ Pair sums[MostThreads], owns[MostThreads];
    __shared__ int cuts[MostThreads];
    Segment segment(args);
    int thread = ptx::thread(), head = segment.head;
    Pair sum = {}, m = {Jet{} + -1e38f, {}};
    bool cut = false;
#pragma unroll 1
    for (int64 row = segment.first; row < segment.end; row++) {
        Jet forget = args.logForget.load(row, head);
        if (args.resets(row))
            m = {}, cut = true;
        sum.add(forget);
        advance(m, forget, args.logInput.load(row, head));
    }
    sums[thread] = sum, owns[thread] = m, cuts[thread] = cut;
    ptx::barrier();
    if (thread == 0) {
        m = segment.load(args.stateIn);
#pragma unroll 1
        for (int i = 0; i < ptx::threads(); i++) {
            Pair kept = plus(m, sums[i]), own = owns[i];
            owns[i] = m;
            // An infinite gate leaves a NaN in the sum, and loses too.
            m = select(!cuts[i] && minus(kept, own).value() >= 0, kept, own);
        }
    }
    ptx::barrier();
    m = owns[thread];
#pragma unroll 1
    for (int64 row = segment.first; row < segment.end; row++) {
        if (args.resets(row))
            m = {};
        Jet lead = advance(m, args.logForget.load(row, head), args.logInput.load(row, head));
        args.y.store(row, head, select(lead.value() < 0, lead, Jet{}));
        args.y.store(row, args.heads + head, select(lead.value() < 0, Jet{}, -lead));
        args.y.store(row, 2 * args.heads + head, m.high);
    }
    if (segment.first < segment.end && segment.end % args.steps == 0)
        segment.store(args.stateOut, m);

    // A near tie may have gone one way in the summary and the other way here. The two maxima then differ in their
    // derivatives, and the next forget gate must take the state from one to the other.
    sums[thread] = m;
    ptx::barrier();
    if (thread > 0 && segment.first < segment.end && !args.resets(segment.first)) {
        Jet drift = minus(sums[thread - 1], owns[thread]);
        drift.plane[0] = 0;
        args.y.add(segment.first, head, drift);
    }
}

#if PGF_PLANES <= 2
/// Takes the maximum's cotangent back through a segment, and returns whether any of it gets through.
template <bool Writes>
PGF_DEVICE bool retreat(const Adjoint<StabilizerArgs>& call, const Segment& segment, Pair& barM) {
    const auto& [args, bar] = call;
    int head = segment.head;
    bool passes = true;
#pragma unroll 1
    for (int64 row = segment.end - 1; row >= segment.first; row--) {
        bool replaced = args.y.load(row, head).value() < 0;
        Jet barLead = replaced ? bar.y.load(row, head) : -bar.y.load(row, args.heads + head);
        barM = plus(barM, bar.y.load(row, 2 * args.heads + head) + select(replaced, Jet{}, barLead));
        if (Writes)
            bar.logInput.add(row, head, select(replaced, barM.high, Jet{}) - barLead);
        if (replaced)
            barM = {barLead, {}}, passes = false;
        if (Writes)
            bar.logForget.add(row, head, barM.high);
        if (args.resets(row))
            barM = {}, passes = false;
    }
    return passes;
}

PGF_KERNEL(MostThreads) stabilizer_adjoint(Adjoint<StabilizerArgs> call) {
    __shared__ Pair owns[MostThreads];
    __shared__ int passes[MostThreads];
    Segment segment(call.args);
    Pair barM = {};
    passes[ptx::thread()] = retreat<false>(call, segment, barM);
    owns[ptx::thread()] = barM;
    ptx::barrier();
    if (ptx::thread() == 0) {
        barM = segment.load(call.bar.stateOut);
#pragma unroll 1
        for (int i = ptx::threads() - 1; i >= 0; i--) {
            Pair own = owns[i];
            owns[i] = barM;
            barM = select(passes[i], plus(barM, own), own);
        }
        segment.store(call.bar.stateIn, barM);
    }
    ptx::barrier();
    barM = owns[ptx::thread()];
    retreat<true>(call, segment, barM);
}
#endif
