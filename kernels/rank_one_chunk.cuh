// The factors of a chunk of the rank-one scan, which a warp for each step prepares in shared memory. With S the state
// before the chunk, and each vector faded by a product of the steps' own decays:
//
//     [Z; Y] = [A; Q]·S + weights·[X; V]        S ← exp(Σ log decay)·S + [B; K]ᵀ·[X; V]
#pragma once
#include "rank_one_scan.cuh"
#include "state_slice.cuh"

/// A lane's share of its warp's step. It is read ahead, and nothing touches it until its turn.
struct RankOneStep {
    Jets<KeyBlocks> a, q, b, k, logs;
    int reset;

    /// A step past the end has no effect.
    PGF_DEVICE void load(const RankOneLaunch& launch, const SlicePlace& place, int step, bool readsQ) {
        const RankOneScanArgs& args = launch.args;
        bool exists = uint32(step) < uint32(args.steps), byKey = !OneDecay && args.decaysByKey;
        int64 row = int64(place.sequence) * args.steps + (exists ? step : 0);
        int key = place.firstKey + ownLane(), count = exists ? place.keysFromLane() : 0;
        int column = place.group * place.keys + key;
        a = loadSpread<KeyBlocks, WarpSize>(args.a, row, column, count);
        q = loadSpread<KeyBlocks, WarpSize>(args.q, row, column, readsQ ? count : 0);
        b = loadSpread<KeyBlocks, WarpSize>(args.b, row, column, launch.deltaRule() ? 0 : count);
        k = loadSpread<KeyBlocks, WarpSize>(args.k, row, column, launch.writesK() ? count : 0);
        column = byKey ? place.head * place.keys + key : place.head;
        logs = loadSpread<KeyBlocks, WarpSize>(args.logDecay, row, column, byKey ? count : exists);
        reset = exists && args.reset ? args.reset[row] : 0;
    }
};

struct RankOneChunk {
    /// [A; Q] and [B; K], faded. While the warps prepare, they hold [A; Q] unfaded, and [logs; decays].
    SharedTile<2 * Chunk, SliceKeys> readers, writers;

    /// [writer][reader], where a reader's step is not before its writer's.
    SharedTile<2 * Chunk, 2 * Chunk + 2> weights;
    ChunkDecay decay;

    /// Sums the products of step t's two readers with the own step's two writers over the warp, into the weights.
    PGF_DEVICE void weigh(int own, int t, Jet (&products)[4], bool adds) {
        Jet sum = sumEachAcrossWarp<4>(products);
        int writer = own + ownLane() / 8 % 2 * SecondRows, reader = t + ownLane() / 16 * SecondRows;
        if (ownLane() % 8 == 0)
            weights.set(writer, reader, adds ? sum + weights.get(writer, reader) : sum);
    }

    /// Each slice after the first adds to the weights.
    PGF_DEVICE void prepare(const RankOneLaunch& launch, const SlicePlace& place, RankOneStep& step, bool readsQ,
                            bool weighs) {
        bool backwards = launch.backwards(), adds = place.firstKey > 0;
        int own = place.warp, lane = ownLane();
        Jet log, ownDecay, products[4] = {};
        // The block may still be reading the chunk before.
        ptx::barrier();
        place.eachKeyBlock([&](int i) {
            Jet &a = step.a.at[i], &q = step.q.at[i], &b = step.b.at[i], &k = step.k.at[i];
            if (i == 0 || (!OneDecay && launch.args.decaysByKey))
                ownDecay = decayOf(log = flooredLog(step.logs.at[i], step.reset));
            if (i == 0 || !OneDecay) {
                writers.set(own, i * WarpSize + lane, log);
                writers.set(SecondRows + own, i * WarpSize + lane, ownDecay);
            }
            if (launch.deltaRule())
                b = a;
            // Within a step no decay parts a reader from a writer. Past it, q's decay is before it, or k's after it.
            if (backwards) {
                b = finishA(b, ownDecay, launch.deltaRule(), step.reset), k = launch.scale * k;
                products[1] = multiplyAdd(a, k, products[1]);
            } else {
                a = finishA(a, ownDecay, launch.deltaRule(), step.reset), q = launch.scale * q;
                if (readsQ)
                    products[2] = multiplyAdd(q, b, products[2]);
            }
            if (readsQ && launch.writesK())
                products[3] = multiplyAdd(q, k, products[3]);
            if (backwards)
                k = ownDecay * k;
            readers.set(own, i * WarpSize + lane, a);
            if (readsQ)
                readers.set(SecondRows + own, i * WarpSize + lane, q = select(backwards, q, ownDecay * q));
        });
        if (weighs)
            weigh(own, own, products, adds);
        ptx::barrier();
        fade(launch, place, step, readsQ, weighs);
        decay.sum(place, writers);
        ptx::barrier();
        place.eachKeyBlock([&](int i) {
            readers.set(own, i * WarpSize + lane, step.a.at[i]);
            writers.set(own, i * WarpSize + lane, step.b.at[i]);
            if (readsQ)
                readers.set(SecondRows + own, i * WarpSize + lane, step.q.at[i]);
            if (launch.writesK())
                writers.set(SecondRows + own, i * WarpSize + lane, step.k.at[i]);
        });
        ptx::barrier();
    }

    /// Fades the step's readers by the decays before it, and its writers by those after it. On the way the writers meet
    /// each later step's readers.
    PGF_DEVICE void fade(const RankOneLaunch& launch, const SlicePlace& place, RankOneStep& step, bool readsQ,
                         bool weighs) {
        auto decayAt = [&](int t, int i) {
            return writers.get(SecondRows + t, (OneDecay ? 0 : i) * WarpSize + ownLane());
        };
#pragma unroll 1
        for (int t = 0; t < place.warp; t++) {
            place.eachKeyBlock([&](int i) {
                step.a.at[i] = decayAt(t, i) * step.a.at[i];
                if (readsQ)
                    step.q.at[i] = decayAt(t, i) * step.q.at[i];
            });
        }
#pragma unroll 1
        for (int t = place.warp + 1; t < Chunk; t++) {
            Jet products[4] = {};
            place.eachKeyBlock([&](int i) {
                PGF_UNROLLED(second, 2) {
                    if (second && !readsQ)
                        continue;
                    Jet reader = readers.get(second * SecondRows + t, i * WarpSize + ownLane());
                    products[2 * second] = multiplyAdd(reader, step.b.at[i], products[2 * second]);
                    if (launch.writesK())
                        products[2 * second + 1] = multiplyAdd(reader, step.k.at[i], products[2 * second + 1]);
                }
                step.b.at[i] = decayAt(t, i) * step.b.at[i];
                if (launch.writesK())
                    step.k.at[i] = decayAt(t, i) * step.k.at[i];
            });
            if (weighs)
                weigh(place.warp, t, products, place.firstKey > 0);
        }
    }
};
