// Jets: Real Dual HyperDual Fan
// Takes the rank-one scan's initial state through the summaries in turn, S ← P·S + summary, and so finds the state
// before each later segment. A block takes eight values of one head, and multiplies in tiles of 32 keys.
#include "rank_one_scan.cuh"

constexpr int TileKeys = WarpSize, TileValues = FlatThreads / TileKeys;

/// A thread's element of the state before a segment, and where that segment's summary is.
struct PrefixPlace {
    int64 row, summary;
    int firstRow, value;

    PGF_DEVICE static int keyInTile() { return ptx::thread() >> 3 & (TileKeys - 1); }

    PGF_DEVICE static int valueInTile() { return ptx::thread() & (TileValues - 1); }
};

/// The thread's element of P·S for a tile of keys, without the term of P's diagonal.
PGF_DEVICE Jet offDiagonal(const RankOneLaunch& launch, const PrefixPlace& place, const Operand& before, int firstKey) {
    __shared__ SharedTile<TileKeys, TileKeys + 4> factors;
    __shared__ SharedTile<TileValues, TileKeys + 4> terms;
    const RankOneScanArgs& args = launch.args;
    int n = place.keyInTile(), j = place.valueInTile(), key = firstKey + n;
    Jet total = {};
#pragma unroll 1
    for (int first = 0; first < args.keys; first += TileKeys) {
        int column = (place.firstRow + key) * (args.values + args.keys) + args.values + first + j;
        auto own = loadSpread<4, TileValues>(launch.summaries, place.summary, column,
                                             key < args.keys ? args.keys - first - j : 0);
        bool exists = first + n < args.keys && place.value < args.values;
        Jet term =
            loadSpread<1, 1>(before, place.row, (place.firstRow + first + n) * args.values + place.value, exists).at[0];
        ptx::barrier();
        PGF_UNROLLED(i, 4)
            factors.set(n, i * TileValues + j, select(first + i * TileValues + j == key, Jet{}, own.at[i]));
        terms.set(j, n, term);
        ptx::barrier();
        Jet sums[2] = {};
        PGF_UNROLLED(four, TileKeys / 4) {
            Jets<4> left = factors.read<4>(n, 4 * four), right = terms.read<4>(j, 4 * four);
            PGF_UNROLLED(i, 4)
                sums[i % 2] = multiplyAdd(left.at[i], right.at[i], sums[i % 2]);
        }
        total += sums[0] + sums[1];
    }
    return total;
}

PGF_KERNEL(FlatThreads) rank_one_prefix(RankOneLaunch launch) {
    const RankOneScanArgs& args = launch.args;
    PrefixPlace place;
    uint32 sequence = ptx::block();
    place.value = takeDigit(sequence, (args.values - 1) / TileValues + 1) * TileValues + place.valueInTile();
    place.firstRow = takeDigit(sequence, args.heads) * args.keys;
    int count = launch.segments.count, columns = args.values + args.keys, rows = args.heads * args.keys;
#pragma unroll 1
    for (int order = 0; order < count - 1; order++) {
        int64 after = int64(sequence) * count + order + 1;
        const Operand before = select(order == 0, args.stateIn, launch.starts);
        place.row = order == 0 ? sequence : after - 1;
        place.summary = int64(sequence) * (count - 1) + order;
#pragma unroll 1
        for (int firstKey = 0; firstKey < args.keys; firstKey += TileKeys) {
            int key = firstKey + place.keyInTile(), row = place.firstRow + key, own = row * args.values + place.value;
            bool exists = key < args.keys && place.value < args.values;
            auto load = [&](const Operand& from, int64 at, int column) {
                return loadSpread<1, 1>(from, at, column, exists).at[0];
            };
            int onDiagonal = row * columns + args.values + key;
            Carry state = {load(before, place.row, own), load(before, place.row, rows * args.values + own)};
            Jet diagonal = load(launch.summaries, place.summary, onDiagonal);
            float remainder = load(launch.summaries, place.summary, rows * columns + onDiagonal).value();
            Jet local = load(launch.summaries, place.summary, row * columns + place.value);
            local = crossTerms(diagonal, state.high, offDiagonal(launch, place, before, firstKey) + local);
            // Near 1, the diagonal's difference from 1 is known far better than its rounded value tells.
            float kept = diagonal.value() > 0.5f;
            state.update(kept, diagonal.value() - kept + remainder, local);
            if (exists)
                state.store(launch.starts, after, own, rows * args.values);
        }
        ptx::barrier();
    }
}
