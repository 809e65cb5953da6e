// A block's share of a state that is a matrix, in registers: 64 values of one head, and a slice of its keys. Eight
// lanes share two values' columns, and each keeps four of every 32 keys. The block has a warp for each step of a chunk.
#pragma once
#include "matrix_state.cuh"

constexpr int SliceThreads = tuning::SliceThreads, Chunk = SliceThreads / WarpSize;
constexpr int KeyLanes = 8, OwnValues = 2, RoundSteps = KeyLanes / OwnValues;

/// A slice of the keys is so many times 32. The most is what registers and shared memory hold.
constexpr int KeyBlocks = Shape::states ? Shape::states : Planes <= 2 ? 4 : Planes == 4 ? 2 : 1;
constexpr int SliceKeys = KeyBlocks * WarpSize;

/// What else a run-time compilation knows: that one slice holds the keys, that they fill it, and that a head has one
/// decay.
constexpr bool OneSlice = Shape::slices > 0, OneFullSlice = Shape::slices > 1, OneDecay = Shape::decays;

PGF_DEVICE int keyLane() { return ownLane() / 4; }

/// The first of the thread's values in the strip.
PGF_DEVICE int ownValue() { return (ownWarp() * 4 + ownLane() % 4) * OwnValues; }

/// A block's slice of the keys and strip of the values, of one head and segment of one sequence.
struct SlicePlace {
    int heads, keys, values;
    int head, group, sequence, order, firstValue, firstKey = 0;
    int warp = ptx::warpUniform(ownWarp());

    /// The block's number has digits for the strip, the head, the segment's place in the order, and the sequence.
    template <class Args>
    PGF_DEVICE SlicePlace(const Args& args, int columns, int segments, uint32 block = ptx::block())
        : heads(args.heads), keys(OneFullSlice ? SliceKeys : args.keys), values(columns) {
        firstValue = takeDigit(block, (columns + StripValues - 1) / StripValues) * StripValues;
        head = takeDigit(block, heads);
        order = takeDigit(block, segments);
        sequence = block;
        group = groupOf(args, head);
    }

    /// How many keys there are from this lane's on, where a warp reads a row.
    PGF_DEVICE int keysFromLane() const { return OneFullSlice ? SliceKeys : keys - firstKey - ownLane(); }

    PGF_DEVICE bool warpHasValues() const { return firstValue + warp * (StripValues / Chunk) < values; }

    /// Calls `visit` for each 32 keys, but not for those past the end where the shape is unknown.
    template <class Visit>
    PGF_DEVICE void eachKeyBlock(Visit visit) const {
        PGF_UNROLLED(b, KeyBlocks) {
            if (Shape::states || b == 0 || firstKey + b * WarpSize < keys)
                visit(b);
        }
    }
};

/// Each key's decay over a whole chunk, and the two numbers that `Carry::update` takes for it.
struct ChunkDecay {
    SharedTile<1, SliceKeys> whole;
    Quad kept[SliceKeys / 4], factor[SliceKeys / 4];

    /// The key that this thread works out, if the slice has it. The last warps have the least else to do.
    PGF_DEVICE static int ownKey() { return ptx::thread() ^ (SliceThreads - WarpSize); }

    PGF_DEVICE void set(Jet log) {
        Exponential e(log.value());
        bool weak = ptx::abs(log.value()) < 1;
        whole.set(0, ownKey(), chain(e.exp, log));
        kept[ownKey() / 4].at[ownKey() % 4] = weak ? 1 : 0;
        factor[ownKey() / 4].at[ownKey() % 4] = weak ? e.phi1.value * log.value() : e.exp.value;
    }

    /// Sets it from the first rows of a tile, and returns the sum of the own key's log decays.
    template <class Tile>
    PGF_DEVICE Jet sum(const SlicePlace& place, const Tile& logs) {
        Jet log = {};
        if (ownKey() < SliceKeys && (Shape::states || place.firstKey + ownKey() - ownLane() < place.keys)) {
            PGF_UNROLLED(t, Chunk)
                log += logs.get(t, OneDecay ? ownLane() : ownKey());
            set(log);
        }
        return log;
    }
};

/// A thread's share of the state. Within a chunk, the chunk's own terms are summed on top of the low halves.
struct StateSlice {
    const SlicePlace& place;
    Carry carry[KeyBlocks][OwnValues][4] = {};

    /// Calls `visit` with each four carries that exist, their value and the first of their keys.
    template <class Visit>
    PGF_DEVICE void eachFour(Visit visit) {
        int firstValue = place.firstValue + ownValue(), firstKey = place.firstKey + 4 * keyLane();
        PGF_UNROLLED(b, KeyBlocks) {
            PGF_UNROLLED(j, OwnValues) {
                int value = firstValue + j, key = firstKey + b * WarpSize;
                if (value < place.values && (OneFullSlice || key < place.keys))
                    visit(carry[b][j], value, key);
            }
        }
    }

    /// Reads or writes a stored state, [2, heads, keys, values] or [2, keys, heads, values].
    template <bool Stores>
    PGF_DEVICE void move(const Operand& state, int64 row, bool keysLead = false) {
        int apart = keysLead ? place.heads * place.values : place.values;
        int first = place.head * (keysLead ? place.values : place.keys * place.values);
        eachFour([&](Carry(&four)[4], int value, int key) {
            Cursor high, low;
            int column = first + key * apart + value, count = OneFullSlice ? 4 : place.keys - key;
            high.start(state, row, column, count);
            low.start(state, row, column + place.heads * place.keys * place.values, count);
            high.stride = low.stride = int64(apart) * sizeof(float);
            PGF_UNROLLED(i, 4) {
                if (Stores)
                    high.write(i, flushed(four[i]).high), low.write(i, flushed(four[i]).low);
                else
                    high.read(i, four[i].high), low.read(i, four[i].low);
            }
        });
    }

    PGF_DEVICE void save(const StateCopies& copies, int64 copy) {
        eachFour([&](Carry(&four)[4], int value, int key) {
            copies.storeFour(copy, place.head * place.values + value, key,
                             {four[0].high, four[1].high, four[2].high, four[3].high});
        });
    }

    /// Saves the state before a chunk, in the order of time's running, if it is at a multiple of the spacing.
    template <class Args>
    PGF_DEVICE void checkpoint(const Args& args, const StateCopies& copies, int step, bool backwards, int spacing) {
        int edge = step + backwards;
        if (copies.floats && ((edge & (spacing - 1)) == 0 || edge >= args.steps))
            save(copies, int64(step / spacing) * args.batch + place.sequence);
    }

    /// Calls `visit` with each carry, and its key's whole decay, `kept` and `factor`.
    template <class Visit>
    PGF_DEVICE void eachDecay(const ChunkDecay& decay, Visit visit) {
        place.eachKeyBlock([&](int b) {
            int four = b * KeyLanes + keyLane();
            Jets<4> whole = decay.whole.read<4>(0, 4 * four);
            Quad kept = decay.kept[four], factor = decay.factor[four];
            PGF_UNROLLED(j, OwnValues) {
                PGF_UNROLLED(i, 4)
                    visit(carry[b][j][i], whole.at[i], kept.at[i], factor.at[i]);
            }
        });
    }

    PGF_DEVICE void beginChunk(const ChunkDecay& decay) {
        eachDecay(decay, [](Carry& one, Jet whole, float, float) { one.low = whole.value() * one.low; });
    }

    PGF_DEVICE void endChunk(const ChunkDecay& decay) {
        eachDecay(decay, [](Carry& one, Jet whole, float kept, float factor) {
            Jet local = crossTerms(whole, one.high, one.low);
            one.low = {};
            one.update(kept, factor, local);
        });
    }

    /// Adds the outer product of a tile's row with the thread's values.
    template <class Tile>
    PGF_DEVICE void write(const Tile& faded, int row, const Jets<OwnValues>& values) {
        place.eachKeyBlock([&](int b) {
            Jets<4> keys = faded.template read<4>(row, b * WarpSize + 4 * keyLane());
            PGF_UNROLLED(j, OwnValues) {
                PGF_UNROLLED(i, 4)
                    carry[b][j][i].low = multiplyAdd(keys.at[i], values.at[j], carry[b][j][i].low);
            }
        });
    }

    /// Adds four of a tile's rows times the state before the chunk to `sums`, which are [row, value], and sums those
    /// over the key lanes. Key lane l gets that of row l / 2 and value l % 2.
    template <class Tile>
    PGF_DEVICE Jet read(const Tile& faded, int firstRow, Jet (&sums)[KeyLanes]) const {
        place.eachKeyBlock([&](int b) {
            PGF_UNROLLED(t, RoundSteps) {
                Jets<4> queries = faded.template read<4>(firstRow + t, b * WarpSize + 4 * keyLane());
                PGF_UNROLLED(j, OwnValues) {
                    Jet& sum = sums[t * OwnValues + j];
                    PGF_UNROLLED(i, 4)
                        sum = multiplyAdd(queries.at[i], carry[b][j][i].high, sum);
                }
            }
        });
        return sumEachAcrossLanes<KeyLanes>(sums, WarpSize / 2);
    }
};
