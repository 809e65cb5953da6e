// The factors of a chunk of the outer-product scan, which a warp for each step prepares in shared memory:
//
//     Y = fadedQueries·S + weights·V        S ← exp(Σ log decay)·S + fadedKeysᵀ·V
//
// Every fade is a product of the steps' own decays, so nothing is divided and nothing grows.
#pragma once
#include "outer_scan.cuh"

/// The state's cotangent obeys the same recurrence backwards in time. For it the host exchanges Q with K, V with Y and
/// the two states, and the kernel exchanges the scale with the gain and adds to its results.
struct OuterLaunch {
    OuterScanArgs args;
    Segments segments;
    int strips;
    float scale;
    StateCopies checkpoints, summaries;

    /// Per summary, [heads, keys]: the sum of the log decays.
    Operand elapsed;
};

constexpr int Chunk = 8, OuterThreads = Chunk * WarpSize;

/// A slice of the keys is so many times 32. The most is what registers and shared memory hold.
constexpr int KeyBlocks = Shape::a ? Shape::a : Planes <= 2 ? 4 : Planes == 4 ? 2 : 1;
constexpr int SliceKeys = KeyBlocks * WarpSize;

/// What else a run-time compilation knows: that the keys fill one slice exactly, and that a head has one decay.
constexpr bool OneFullSlice = Shape::b, OneDecay = Shape::c;

/// A block's slice of the keys and strip of the values, of one head and segment of one sequence.
struct OuterPlace {
    int head, group, sequence, order, firstValue, firstKey, keys;

    /// Calls `visit` for each 32 keys, but not for those past the end where the shape is unknown.
    template <class Visit>
    PGF_DEVICE void eachKeyBlock(Visit visit) const {
        PGF_UNROLLED(b, KeyBlocks) {
            if (Shape::a || b == 0 || b * WarpSize < keys)
                visit(b);
        }
    }
};

/// A lane's share of its warp's step. It is read a chunk ahead, and nothing touches it until then.
template <bool Summary>
struct OuterStep {
    Jets<KeyBlocks> queries, keys, logs;
    Jets<StripValues / WarpSize> values;
    Jet gain, skip;
    int reset;

    /// A step past the end has no effect.
    PGF_DEVICE void load(const OuterScanArgs& args, const OuterPlace& place, int step) {
        bool exists = uint32(step) < uint32(args.steps);
        int64 row = int64(place.sequence) * args.steps + (exists ? step : 0);
        int lane = ownLane(), key = place.firstKey + lane, value = place.firstValue + lane;
        int count = !exists ? 0 : OneFullSlice ? SliceKeys : args.keys - key;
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

    /// The whole chunk's decay, and the two numbers that `Carry::update` takes for it.
    SharedTile<1, SliceKeys> whole;
    Quad kept[SliceKeys / 4], factor[SliceKeys / 4];

    PGF_DEVICE void setWhole(int key, Jet log) {
        Exponential e(log.value());
        bool weak = ptx::abs(log.value()) < 1;
        whole.set(0, key, chain(e.exp, log));
        kept[key / 4].at[key % 4] = weak ? 1 : 0;
        factor[key / 4].at[key % 4] = weak ? e.phi1.value * log.value() : e.exp.value;
    }

    /// The key whose whole decay this thread works out, if the slice has it. The last warps have the least else to do.
    PGF_DEVICE static int ownKey() { return ptx::thread() ^ (OuterThreads - WarpSize); }

    /// Returns the sum of log decays of the thread's own key.
    template <bool Summary>
    PGF_DEVICE Jet prepare(const OuterLaunch& launch, const OuterPlace& place, OuterStep<Summary>& step) {
        int own = ownWarp(), lane = ownLane();
        Jet scale = Jet{} + launch.args.scaleOf(launch.scale, step.reset), log, sum = {};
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
        if (ownKey() < SliceKeys && (Shape::a || ownKey() - lane < place.keys)) {
            PGF_UNROLLED(t, Chunk)
                sum += logs.get(t, OneDecay ? lane : ownKey());
            setWhole(ownKey(), sum);
        }
        ptx::barrier();
        return sum;
    }

    /// Fades the step's query by the decays before it and its key by those after it. On the way the key meets each
    /// later query.
    template <bool Summary>
    PGF_DEVICE void fade(const OuterLaunch& launch, const OuterPlace& place, OuterStep<Summary>& step) {
        int own = ownWarp(), lane = ownLane(), lag = launch.args.lag();
        // Backwards, a step's decay comes after its query, and also after its key unless the query reads first.
        int late = lag | launch.segments.backwards, firstAfterKey = own + 1 - (late & ~lag);
        Jet products[Chunk] = {};
        auto decay = [&](int t, Jets<KeyBlocks>& faded) {
            place.eachKeyBlock([&](int b) {
                int key = OneDecay ? lane : b * WarpSize + lane;
                float power = powers[t][key];
                faded.at[b] = chain(Curve{power, power, power}, logs.get(t, key)) * faded.at[b];
            });
        };
        if (!Summary) {
#pragma unroll 1
            for (int t = 0; t <= own - late; t++)
                decay(t, step.queries);
        }
        PGF_UNROLLED(t, Chunk + 1) {
            if (t - late >= firstAfterKey && t - late < Chunk)
                decay(t - late, step.keys);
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
