// What the diagonal scan with complex decays shares with its adjoint. A complex state takes four times the registers of
// a real one, so a thread keeps only one: a warp is 32 channels, and each warp of a block has another state. The block
// walks its segment a span at a time, and sums over its states through shared memory. More states take more walks.
#pragma once
#include "complex.cuh"
#include "diagonal_scan.cuh"

/// The most warps of a block: as many as have room in shared memory.
constexpr int MostWarps = Planes <= 2 ? 8 : 4, ComplexThreads = MostWarps * WarpSize;

/// Steps between carries.
constexpr int ComplexChunk = 4 * Span;

/// A jet for each step of a span and each channel of a block.
using SpanJets = Jet[Span][WarpSize];

struct StagedSteps {
    SpanJets delta, input;
};

/// One complex state of one channel over one segment, or going backwards its cotangent. An idle thread holds zeros.
template <bool Backwards>
struct ComplexWalk {
    const DiagonalScanArgs& args;
    const TimeSplit& split;
    ScanPlace place;
    int lane, warp, warps;

    /// The number of the real part among the states, and its column in per-sequence operands.
    int state;
    int64 column;
    bool working;
    Jet bias;

    /// The slope is in A, and the weight is the gain times B.
    ComplexJet rate, b, c, decay, gain, gainSlope, weight;

    /// Where Δ is steady, the rotation is kept for as long as the chunks have this many steps.
    Complex<Pair> rotation;
    int rotationSteps;
    ComplexCarry carry;
    ComplexJet now, local;
    Total<Jet> ofChunk;
    Carry elapsed;
    uint32 cut;

    PGF_DEVICE ComplexWalk(const DiagonalScanArgs& args, const TimeSplit& split, int blocks)
        : args(args), split(split), place(args, split, blocks), lane(ptx::thread() % WarpSize),
          warp(ptx::thread() / WarpSize), warps(ptx::threads() / WarpSize) {
        place.channel = place.blockOfGroup * WarpSize + lane;
        place.active = place.channel < args.channels;
        bias = place.active ? args.deltaBias.load(place.sequence, place.channel) : Jet{};
    }

    PGF_DEVICE bool steady() const { return !args.delta.present(); }

    /// The warps that have a state in the walk that starts at this one.
    PGF_DEVICE int busyWarps(int firstState) const { return lesser(warps, (args.states - firstState) / 2); }

    /// Takes up a state. A summary has no source, and starts from zero.
    PGF_DEVICE void begin(int firstState, const Operand* source) {
        state = firstState + 2 * warp;
        column = args.stateColumn(state, place.channel);
        working = place.active && state < args.states;
        rate = b = c = {};
        carry = {}, elapsed = {}, cut = 0;
        if (working) {
            rate = loadComplex(args.a, place.sequence, column, args.channels);
            b = loadComplex(args.channelB, place.sequence, column, args.channels);
            c = loadComplex(args.channelC, place.sequence, column, args.channels);
            if (source && split.segments > 1) {
                ComplexJet start = loadComplex(split.boundaries, place.segmentRow, column, args.channels);
                carry = {{start.re, {}}, {start.im, {}}};
            } else if (source) {
                carry = ComplexCarry::load(*source, place.sequence, column, args.channels, args.stateSize());
            }
        }
        // A steady decay's error adds up over a chunk, so it is rounded from a pair.
        rotation = rotationOver({bias.value(), 0}, valueOf(rate)), rotationSteps = 1;
        discretize(bias, valueOf(rotation));
        weight = gain * b;
        restart();
    }

    /// Brings Δ and u into shared memory. The caller places the barriers.
    PGF_DEVICE void stage(StagedSteps& staged, int64 row, int t) const {
        staged.delta[t][lane] = place.active ? args.delta.load(row, place.channel) + bias : Jet{};
        staged.input[t][lane] = place.active ? args.u.load(row, place.channel) : Jet{};
    }

    /// Sets the coefficients that change from step to step.
    PGF_DEVICE void enter(const StagedSteps& staged, int64 row, int t) {
        if (!steady()) {
            Jet delta = staged.delta[t][lane];
            discretize(delta, decayOver(delta.value(), valueOf(rate)));
        }
        if (args.b.present())
            b = loadComplex(args.b, row, state, 1);
        if (args.c.present())
            c = loadComplex(args.c, row, state, 1);
        if (!steady() || args.b.present())
            weight = gain * b;
    }

    PGF_DEVICE void count(const StagedSteps& staged, int t) {
        if (!steady())
            ofChunk.add(staged.delta[t][lane]);
    }

    PGF_DEVICE void save(int step) const {
        float* saved = place.checkpoint(args, step) + column;
        PGF_UNROLLED(p, Planes)
            saved[p * args.stateSize()] = now.re.plane[p],
                      saved[p * args.stateSize() + args.channels] = now.im.plane[p];
    }

    PGF_DEVICE ComplexJet saved(int step) const {
        const float* saved = place.checkpoint(args, step) + column;
        ComplexJet h;
        PGF_UNROLLED(p, Planes)
            h.re.plane[p] = saved[p * args.stateSize()], h.im.plane[p] = saved[p * args.stateSize() + args.channels];
        return h;
    }

    PGF_DEVICE void forget() { carry = {}, now = local = {}, cut = 1; }

    /// Takes the carry across the chunk that has just been walked.
    PGF_DEVICE void handOn(int steps) {
        Carry duration = steady() ? multiplyAdd(Pair{float(steps), 0}, {bias, {}}, Carry{})
                                  : multiplyAdd(Pair{1, 0}, {ofChunk.high, ofChunk.low}, Carry{});
        if (!steady() || steps != rotationSteps)
            rotation = rotationOver({duration.high.value(), duration.low.value()}, valueOf(rate));
        rotationSteps = steps;
        ComplexJet exponent = rate * duration.high;
        carry.advance(Backwards ? rotation.conjugate() : rotation, Backwards ? exponent.conjugate() : exponent, local);
        elapsed = multiplyAdd(Pair{1, 0}, elapsed, duration);
        restart();
    }

    /// Writes the final state; or with no target, the segment's summary.
    PGF_DEVICE void end(const Operand* target) const {
        if (working && target && split.segments == 1)
            carry.store(*target, place.sequence, column, args.channels, args.stateSize());
        if (!working || target)
            return;
        storeComplex(split.boundaries, place.segmentRow, column, args.channels, carry.rounded());
        if (state == 0) {
            split.record(place.segmentRow, place.channel, elapsed.high, cut);
            split.elapsed.store(place.segmentRow, args.channels + place.channel, elapsed.low);
        }
    }

    /// The sum of so many warps' shares of one step.
    PGF_DEVICE Jet sum(const SpanJets (&shares)[MostWarps], int t, int count) const {
        Jet total = shares[0][t][lane];
#pragma unroll 1
        for (int other = 1; other < count; other++)
            total += shares[other][t][lane];
        return total;
    }

  private:
    PGF_DEVICE void restart() { now = carry.rounded(), local = {}, ofChunk = {}; }

    PGF_DEVICE void discretize(Jet delta, Number power) {
        ComplexJet exponent = rate * delta;
        decay = chain(power, power, power, exponent);
        gain = {delta, {}}, gainSlope = {};
        if (args.discretization == Discretization::Euler)
            return;
        // The gain's slope in Δ is the decay, where the product rule would give φ₁ + ΔAφ₁′, which cancels. So Δ is
        // held at its value first, and its change δ then adds δ·exp((Δ + δ/2)·A), exact to second order.
        float held = delta.value();
        Jet change = delta;
        change.plane[0] = 0;
        ComplexJet atHeld = scaled(held, rate), moved = scaled(power, change);
        if constexpr (Planes == 4)
            moved = chain(power, power, {}, rate * (delta - 0.5f * change)) * change;
        ComplexGain phi(valueOf(exponent), power);
        gain = scaled(held, chain(phi.value, phi.slope, phi.bend, atHeld)) + moved;
        gainSlope = scaled(held, scaled(held, chain(phi.slope, phi.bend, {}, atHeld)) + moved);
    }
};
