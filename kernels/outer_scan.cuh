// What the outer-product scan shares with its adjoint. A block takes one head through a segment of time, a slice of
// the keys at once, and a thread keeps one value's column of the state in registers. A chunk is matrix products:
//
//     Y = fadedQueries·S + weights·V        S ← exp(Σ log decay)·S + fadedKeysᵀ·V
//
// Every fade is a product of the steps' own decays, so nothing is divided and nothing grows. A reset is a decay of
// zero.
#pragma once
#include "time_split.cuh"

struct OuterScanArgs {
    int batch, steps, heads, groups, keys, values;
    bool decaysByKey, readsFirst, keysLead;

    /// A float64, which RTX cards convert slowly. The launch has it as a float.
    int64 wideScale;
    Operand q, k, v, logDecay, gain, skip;
    const int* reset;
    Operand stateIn, stateOut, y;
    float* checkpoints;

    PGF_DEVICE int64 stateSize() const { return int64(heads) * keys * values; }

    /// The state after step t is read by the query of step t + lag.
    PGF_DEVICE int lag() const { return readsFirst; }

    PGF_DEVICE bool resets(int64 row) const { return reset && reset[row]; }
};

struct OuterLaunch {
    OuterScanArgs args;
    TimeSplit split;
    int strips;
    float scale;

    /// Zero where a reset hides the state from the row's query.
    PGF_DEVICE float scaleOf(int64 row) const { return args.readsFirst && args.resets(row) ? 0 : scale; }

    PGF_DEVICE Jet gainOf(int64 row, int head) const {
        return args.gain.present() ? args.gain.load(row, head) : Jet{} + 1;
    }
};

constexpr int Chunk = 16;

/// The values of a strip, and four threads for each step of a chunk.
constexpr int OuterThreads = 64;

/// The thread's number. What follows from it is worked out where it is used, and takes no register in between.
PGF_DEVICE int ownThread() { return ptx::held(ptx::thread()); }

/// A thread's value, and its block's strip of one head and segment of one sequence.
struct OuterPlace {
    int strip, head, group, sequence, value, firstStep, steps;
    int64 segmentRow, firstRow;
    bool active;

    PGF_DEVICE explicit OuterPlace(const OuterLaunch& launch) {
        const OuterScanArgs& args = launch.args;
        uint32 block = ptx::block();
        strip = block % launch.strips, block /= launch.strips;
        head = block % args.heads, segmentRow = block /= args.heads;
        group = int(int64(head) * args.groups / args.heads);
        sequence = block / launch.split.segments;
        value = strip * OuterThreads + ptx::thread();
        active = value < args.values;
        firstStep = block % launch.split.segments * launch.split.segmentSteps;
        steps = lesser(launch.split.segmentSteps, args.steps - firstStep);
        firstRow = int64(sequence) * args.steps + firstStep;
    }

    /// Keeps the compiler from working out each operand's addresses before the loop over chunks, into registers.
    PGF_DEVICE void hold() { head = ptx::held(head), group = ptx::held(group), firstRow = ptx::held(firstRow); }

    /// The thread's column in an operand shaped like V, for a chunk from its first step on, or from its last.
    PGF_DEVICE Cursor column(const OuterScanArgs& args, const Operand& operand, int start,
                             bool backwards = false) const {
        Cursor cursor;
        int64 row = firstRow + start + (backwards ? Chunk - 1 : 0);
        cursor.start(operand, row, head * args.values + value, active ? steps - start : 0, backwards ? -1 : 1);
        return cursor;
    }

    /// Calls `visit` with the number in the slice, and the state's column, of each of the thread's keys that exists.
    template <int Width, class Visit>
    PGF_DEVICE void eachKey(const OuterScanArgs& args, int firstKey, Visit visit) const {
        int apart = args.keysLead ? args.heads * args.values : args.values;
        int first = head * (args.keysLead ? args.values : args.keys * args.values) + firstKey * apart + value;
        int count = ptx::held(active ? args.keys - firstKey : 0);
        first = ptx::held(first);
        PGF_UNROLLED(n, Width) {
            if (n < count)
                visit(n, first + n * apart);
        }
    }

    /// The state before a chunk of this segment.
    PGF_DEVICE Operand checkpoint(const OuterScanArgs& args, int start) const {
        int64 chunk = int64(sequence) * (uint32(args.steps - 1) / Chunk + 1) + uint32(firstStep + start) / Chunk;
        Operand state = {};
        PGF_UNROLLED(p, Planes)
            state.planes[p] = (char*)(args.checkpoints + (chunk * Planes + p) * args.stateSize());
        return state;
    }
};
