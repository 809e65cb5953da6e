// What the adjoints of the scans whose state is a matrix share. The scan itself, run backwards, has given the
// cotangents of the values and the state, and has saved the latter every four chunks. The other cotangents are sums
// over blocks, of which a second kernel writes the parts. Its block takes 32 keys and 64 values of one head back
// through those four chunks, which are too few to need a pair of floats. Four lanes share a key: each keeps 16 values
// of the state's cotangent, and sees to every fourth row of a chunk.
#pragma once
#include "matrix_state.cuh"

/// A chunk reads the state along so many vectors, and writes it along as many.
constexpr int Rows = 16;
constexpr int SliceKeys = tuning::MatrixAdjointKeys, AdjointThreads = tuning::MatrixAdjointThreads;
constexpr int Lanes = AdjointThreads / SliceKeys, WarpKeys = WarpSize / Lanes, OwnValues = StripValues / Lanes;

/// The padding keeps a key's four lanes on different banks.
template <int Count>
using KeyTile = SharedTile<Count, SliceKeys + WarpKeys>;
using ValueTile = SharedTile<Rows, StripValues + 4>;

/// A thread's key and its number among that key's lanes, and its block's strip of one head and chunk.
template <class Args, int Chunk>
struct AdjointPlace {
    const Args& args;
    int lane, column, key, strip, head, group, sequence, lastStart, start;

    /// At the last of the block's chunks.
    PGF_DEVICE explicit AdjointPlace(const Args& args)
        : args(args), lane(ownLane() / WarpKeys), column(ownWarp() * WarpKeys + ownLane() % WarpKeys) {
        constexpr int Steps = tuning::CotangentChunks * Chunk;
        uint32 block = ptx::block();
        key = takeDigit(block, (args.keys - 1) / SliceKeys + 1) * SliceKeys + column;
        strip = takeDigit(block, strips());
        head = takeDigit(block, args.heads);
        lastStart = takeDigit(block, (args.steps - 1) / Steps + 1) * Steps;
        sequence = block;
        group = groupOf(args, head);
        start = (lesser(lastStart + Steps, args.steps) - 1) / Chunk * Chunk;
    }

    /// Keeps the compiler from working out every address before the loop over chunks, into registers.
    PGF_DEVICE void hold() { key = ptx::held(key), head = ptx::held(head), lane = ptx::held(lane); }

    PGF_DEVICE int strips() const { return (args.values - 1) / StripValues + 1; }

    PGF_DEVICE bool has(int t) const { return start + t < args.steps && key < args.keys; }

    PGF_DEVICE int64 row(int t) const { return int64(sequence) * args.steps + start + t; }

    PGF_DEVICE bool resets(int t) const { return has(t) && args.reset && args.reset[row(t)]; }

    /// The lane's ith value in the strip.
    PGF_DEVICE int value(int i) const { return i / 4 * 4 * Lanes + 4 * lane + i % 4; }

    PGF_DEVICE Jet loadKey(const Operand& operand, int t) const {
        return loadSpread<1, 1>(operand, row(t), group * args.keys + key, has(t)).at[0];
    }

    PGF_DEVICE Jet loadLog(int t) const {
        int owner = args.decaysByKey ? head * args.keys + key : head;
        return flooredLog(loadSpread<1, 1>(args.logDecay, row(t), owner, has(t)).at[0], resets(t));
    }

    /// A warp reads the strip of one step.
    PGF_DEVICE Jets<2> loadValues(const Operand& operand, int t) const {
        int first = strip * StripValues + ownLane(), count = start + t < args.steps ? args.values - first : 0;
        return loadSpread<2, WarpSize>(operand, row(t), head * args.values + first, count);
    }

    /// Reads the copy of a state that belongs to this chunk, of those that are so many chunks apart.
    PGF_DEVICE void loadState(const StateCopies& copies, int chunksApart, Jet (&into)[OwnValues]) const {
        int64 copy = int64(start / (chunksApart * Chunk)) * args.batch + sequence;
        int first = strip * StripValues, count = key < args.keys ? args.values - first : 0;
        PGF_UNROLLED(i, OwnValues)
            into[i] = value(i) < count ? copies.load(copy, head * args.values + first + value(i), key) : Jet{};
    }

    /// Parts that are per step [heads of a group, strips, groups, keys].
    PGF_DEVICE void storeForGroup(const Operand& parts, int t, Jet part) const {
        int member = head - int((int64(group) * args.heads + args.groups - 1) / args.groups);
        if (has(t))
            parts.store(row(t), ((member * strips() + strip) * args.groups + group) * args.keys + key, part);
    }

    /// Parts that are per step [strips, heads].
    PGF_DEVICE void storeForHead(const Operand& parts, int t, Jet part) const {
        parts.store(row(t), strip * args.heads + head, part);
    }

    /// Parts of a sum over the keys, [strips, keys / 8, steps, heads]. The whole warp must call it.
    PGF_DEVICE void storeOverKeys(const Operand& parts, int t, Jet term) const {
        int64 part = strip * ((args.keys - 1) / WarpKeys + 1) + key / WarpKeys;
        Jet sum = acrossLanes<WarpKeys>(select(has(t), term, Jet{}), Plus());
        if (has(t) && key % WarpKeys == 0)
            parts.store(part * args.batch * args.steps + row(t), head, sum);
    }

    /// A decay by key has parts that are per step [strips, heads, keys].
    PGF_DEVICE void storeForDecay(const Operand& parts, int t, Jet part) const {
        if (!args.decaysByKey)
            storeOverKeys(parts, t, part);
        else if (has(t))
            parts.store(row(t), (strip * args.heads + head) * args.keys + key, part);
    }

    /// Sums the key's row of a state against so many rows of a tile.
    template <class Tile>
    PGF_DEVICE void contract(Tile& products, const ValueTile& tile, int rows, const Jet (&state)[OwnValues]) const {
#pragma unroll 1
        for (int first = 0; first < rows; first += Lanes) {
            Jet sums[Lanes] = {};
            PGF_UNROLLED(four, OwnValues / 4) {
                PGF_UNROLLED(t, Lanes) {
                    Jets<4> terms = tile.read<4>(first + t, value(4 * four));
                    PGF_UNROLLED(i, 4)
                        sums[t] = multiplyAdd(terms.at[i], state[4 * four + i], sums[t]);
                }
            }
            products.set(first + lane, column, sumEachAcrossLanes<Lanes>(sums, WarpSize / 2));
        }
    }

    /// Adds a multiple of a tile's row to the key's row of a state.
    PGF_DEVICE void addRow(Jet factor, const ValueTile& tile, int row, Jet (&state)[OwnValues]) const {
        PGF_UNROLLED(four, OwnValues / 4) {
            Jets<4> terms = tile.read<4>(row, value(4 * four));
            PGF_UNROLLED(i, 4)
                state[4 * four + i] = multiplyAdd(factor, terms.at[i], state[4 * four + i]);
        }
    }

    /// product = left·rightᵀ. A thread sums two of its elements.
    template <class Tile>
    PGF_DEVICE void multiply(Tile& product, const ValueTile& left, const ValueTile& right) const {
        int t = ownWarp() * 2 + ownLane() / Rows, s = ownLane() % Rows;
        int count = lesser(StripValues, args.values - strip * StripValues);
        Jet sums[2] = {};
#pragma unroll 1
        for (int first = 0; first < count; first += 4) {
            Jets<4> factors = right.read<4>(s, first);
            PGF_UNROLLED(half, 2) {
                Jets<4> terms = left.read<4>(t + half * Rows / 2, first);
                PGF_UNROLLED(i, 4)
                    sums[half] = multiplyAdd(terms.at[i], factors.at[i], sums[half]);
            }
        }
        PGF_UNROLLED(half, 2)
            product.set(t + half * Rows / 2, s, sums[half]);
    }
};

PGF_DEVICE void setValues(ValueTile& tile, int row, const Jets<2>& values) {
    PGF_UNROLLED(j, 2)
        tile.set(row, j * WarpSize + ownLane(), values.at[j]);
}

PGF_DEVICE Jet acrossKeyLanes(Jet x) {
    x += exchange(x, WarpKeys);
    return x + exchange(x, 2 * WarpKeys);
}

/// The product of the key's rows of two states.
PGF_DEVICE Jet dot(const Jet (&a)[OwnValues], const Jet (&b)[OwnValues]) {
    Jet sum = {};
    PGF_UNROLLED(i, OwnValues)
        sum = multiplyAdd(a[i], b[i], sum);
    return acrossKeyLanes(sum);
}
