// The factors of a chunk of the outer-product scan, which a warp for each step prepares in shared memory:
//
//     Y = fadedQueries·S + weights·V        S ← exp(Σ log decay)·S + fadedKeysᵀ·V
//
// Every fade is a product of the steps' own decays, so nothing is divided and nothing grows.
#pragma once
#include "outer_scan.cuh"
#include "state_slice.cuh"

/// The state's cotangent obeys the same recurrence backwards in time. For it the host exchanges Q with K, V with Y and
/// the two states, and the kernel exchanges the scale with the gain and adds to its results.
struct OuterLaunch {
    OuterScanArgs args;
    Segments segments;
    float scale;
    StateCopies checkpoints, summaries;

    /// Per summary, [heads, keys]: the sum of the log decays.
    Operand elapsed;
};

/// A lane's share of its warp's step. It is read a chunk ahead, and nothing touches it until then.
template <bool Summary>
struct OuterStep {
    Jets<KeyBlocks> queries, keys, logs;
    Jets<StripValues / WarpSize> values;
    Jet gain, skip;
    int reset;

    /// A step past the end has no effect.
    PGF_DEVICE void load(const OuterScanArgs& args, const SlicePlace& place, int step) {
        bool exists = uint32(step) < uint32(args.steps);
        int64 row = int64(place.sequence) * args.steps + (exists ? step : 0);
        int lane = ownLane(), key = place.firstKey + lane, value = place.firstValue + lane;
        int count = exists ? place.keysFromLane() : 0;
        bool byKey = !OneDecay && args.decaysByKey;
        if (!Summary)
            queries = loadSpread<KeyBlocks, WarpSize>(args.q, row, place.group * args.keys + key, count);
        keys = loadSpread<KeyBlocks, WarpSize>(args.k, row, place.group * args.keys + key, count);
        int ofDecay = byKey ? place.head * args.keys + key : place.head;
        logs = loadSpread<KeyBlocks, WarpSize>(args.logDecay, row, ofDecay, byKey ? count : exists);
        values = loadSpread<StripValues / WarpSize, WarpSize>(args.v, row, place.head * args.values + value,
                                                              exists ? args.values - value : 0);
        gain = exists ? args.gainOf(row, place.head) : Jet{};
        skip = !Summary && exists && place.firstKey == 0 ? args.skip.load(row, place.head) : Jet{};
        reset = exists && args.reset ? args.reset[row] : 0;
    }
};

struct OuterChunk {
    /// What the warps hand each other while they prepare. `powers` is the value of exp(logs).
    SharedTile<Chunk, SliceKeys> queries, logs;
    float powers[Chunk][SliceKeys];

    SharedTile<Chunk, SliceKeys> fadedQueries, fadedKeys;
    SharedTile<Chunk, StripValues + 8> values;

    /// [s][t]: how much of value s is in output t.
    SharedTile<Chunk, Chunk + 1> weights;

    ChunkDecay decay;

    /// Returns the sum of log decays of the thread's own key.
    template <bool Summary>
    PGF_DEVICE Jet prepare(const OuterLaunch& launch, const SlicePlace& place, OuterStep<Summary>& step) {
        int own = place.warp, lane = ownLane();
        Jet scale = Jet{} + launch.args.scaleOf(launch.scale, step.reset), log;
        Jet ofQuery = select(launch.segments.backwards, step.gain, scale);
        Jet ofKey = select(launch.segments.backwards, scale, step.gain);
        float power;
        place.eachKeyBlock([&](int b) {
            if (b == 0 || (!OneDecay && launch.args.decaysByKey)) {
                log = flooredLog(step.logs.at[b], step.reset);
                power = Exponential(log.value()).exp.value;
            }
            if (b == 0 || !OneDecay) {
                logs.set(own, b * WarpSize + lane, log);
                powers[own][b * WarpSize + lane] = power;
            }
            step.keys.at[b] = ofKey * step.keys.at[b];
            if (!Summary)
                queries.set(own, b * WarpSize + lane, step.queries.at[b] = ofQuery * step.queries.at[b]);
        });
        // Every warp has now also left the chunk before, whose factors are replaced below.
        ptx::barrier();
        PGF_UNROLLED(i, StripValues / WarpSize)
            values.set(own, i * WarpSize + lane, step.values.at[i]);
        fade(launch, place, step);
        Jet sum = decay.sum(place, logs);
        ptx::barrier();
        return sum;
    }

    /// Fades the step's query by the decays before it and its key by those after it. On the way the key meets each
    /// later query.
    template <bool Summary>
    PGF_DEVICE void fade(const OuterLaunch& launch, const SlicePlace& place, OuterStep<Summary>& step) {
        int own = place.warp, lane = ownLane(), lag = launch.args.lag();
        // Backwards, a step's decay comes after its query, and also after its key unless the query reads first.
        int late = lag | launch.segments.backwards, firstAfterKey = own + 1 - (late & ~lag);
        Jet products[Chunk] = {};
        auto fadeBy = [&](int t, Jets<KeyBlocks>& faded) {
            place.eachKeyBlock([&](int b) {
                int key = OneDecay ? lane : b * WarpSize + lane;
                float power = powers[t][key];
                faded.at[b] = chain(Curve{power, power, power}, logs.get(t, key)) * faded.at[b];
            });
        };
        if (!Summary) {
#pragma unroll 1
            for (int t = 0; t <= own - late; t++)
                fadeBy(t, step.queries);
        }
        PGF_UNROLLED(t, Chunk + 1) {
            if (t - late >= firstAfterKey && t - late < Chunk)
                fadeBy(t - late, step.keys);
            if (!Summary && t < Chunk && t >= own + lag) {
                Jet& sum = products[t % Chunk];
                place.eachKeyBlock([&](int b) {
                    sum = multiplyAdd(queries.get(t % Chunk, b * WarpSize + lane), step.keys.at[b], sum);
                });
            }
        }
        place.eachKeyBlock([&](int b) {
            fadedKeys.set(own, b * WarpSize + lane, step.keys.at[b]);
            if (!Summary)
                fadedQueries.set(own, b * WarpSize + lane, step.queries.at[b]);
        });
        if (!Summary) {
            Jet weight = sumEachAcrossWarp<Chunk>(products);
            if (lane % 4 == 0)
                weights.set(own, lane / 4, select(lane / 4 == own, weight + step.skip, weight));
        }
    }
};
