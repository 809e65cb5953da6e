// A thread's place in the adjoint of the complex scan. It keeps one state's cotangent: a warp is 32 channels, and each
// warp of a block has another state. The block walks its segment a span at a time, and sums over its states through
// shared memory. More states take more walks.
#pragma once
#include "complex_scan.cuh"

/// The most warps of a block: as many as have room in shared memory.
constexpr int MostWarps = tuning::ComplexAdjointWarps, ComplexThreads = MostWarps * WarpSize;

/// A jet for each step of a span and each channel of a block.
using SpanJets = Jet[Span][WarpSize];

struct StagedSteps {
    SpanJets delta, input;
};

/// The cotangent of one complex state of one channel over one segment. An idle thread holds zeros.
struct ComplexWalk : ComplexMode {
    const DiagonalScanArgs& args;
    const TimeSplit& split;
    ScanPlace place;
    int lane, warp, warps;

    /// The number of the real part among the states, and its column in per-sequence operands.
    int state;
    int64 column;
    bool working;

    /// The weight is the gain times B.
    ComplexJet b, c, weight;
    ComplexCarry carry;
    ComplexJet now, local;
    uint32 cut;

    PGF_DEVICE ComplexWalk(const DiagonalScanArgs& args, const TimeSplit& split, int blocks)
        : args(args), split(split), place(args, split, blocks, WarpSize, ptx::thread() % WarpSize),
          lane(ptx::thread() % WarpSize), warp(ptx::thread() / WarpSize), warps(ptx::threads() / WarpSize) {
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
        carry = {}, cut = 0;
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
        ComplexMode::begin(args, bias);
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
        if (!steady())
            discretize(args.rule(), staged.delta[t][lane]);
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
        advance<true>(carry, endChunk(args, steps), local);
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
            split.record(place.segmentRow, place.channel, ofSegment.high, cut);
            split.elapsed.store(place.segmentRow, args.channels + place.channel, ofSegment.low);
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
    PGF_DEVICE void restart() { now = carry.rounded(), local = {}; }
};
