// Jets: Real Dual
// The cotangents of the outer-product scan's queries, keys, decays, gain and skip. They are sums over blocks, of which
// it writes the parts. The scan itself, run backwards, has given those of the values and the state, and has saved the
// latter every 64 steps. A block takes 32 keys and 64 values of one head back through those steps, a chunk at a time.
// Four lanes share a key: each keeps 16 values of the state's cotangent, and sees to every fourth step.
#include "outer_scan.cuh"

struct OuterAdjointLaunch {
    OuterScanArgs args;
    int strips, slices;
    float scale;
    StateCopies states, barStates;
    Operand barY;

    /// Per step, [heads of a group, strips, groups, keys].
    Operand qParts, kParts;

    /// Per step, [strips, heads, keys] for a decay by key. Else, as is the gain's, [strips, keys / 8, steps, heads].
    Operand decayParts, gainParts;

    /// Per step, [strips, heads].
    Operand skipParts;
};

constexpr int Chunk = CheckpointSteps, SliceKeys = 32, Lanes = 4, AdjointThreads = SliceKeys * Lanes;
constexpr int WarpKeys = WarpSize / Lanes, OwnValues = StripValues / Lanes, OwnSteps = Chunk / Lanes;

/// A thread's key and its number among that key's lanes, and its block's strip of one head and chunk.
struct AdjointPlace {
    int lane, column, key, strip, head, group, sequence, firstStep, steps;

    PGF_DEVICE int64 row(const OuterScanArgs& args, int t) const {
        return int64(sequence) * args.steps + firstStep + t;
    }

    /// The lane's ith value in the strip.
    PGF_DEVICE int value(int i) const { return i / 4 * 4 * Lanes + 4 * lane + i % 4; }

    PGF_DEVICE void load(const OuterScanArgs& args, const StateCopies& copies, int spacing,
                         Jet (&into)[OwnValues]) const {
        int64 copy = int64(firstStep / spacing) * args.batch + sequence;
        int first = strip * StripValues, count = key < args.keys ? args.values - first : 0;
        PGF_UNROLLED(i, OwnValues)
            into[i] = value(i) < count ? copies.load(copy, head * args.values + first + value(i), key) : Jet{};
    }
};

struct AdjointChunk {
    /// The padding keeps a key's four lanes on different banks. A last row of zeros is for the query past the end.
    using ByKey = SharedTile<Chunk + 1, SliceKeys + WarpKeys>;

    /// The queries times the scale, and the keys times the gain.
    ByKey queries, keys, decays;
    SharedTile<Chunk, StripValues + 4> barY, values;

    /// The cotangents of the chunk's factors (see outer_chunk.cuh). That of the weights is [t][s].
    ByKey barQueries, barKeys;
    SharedTile<Chunk + 1, Chunk> barWeights;

    /// Brings a chunk in, and returns the key's whole decay.
    PGF_DEVICE Jet stage(const OuterAdjointLaunch& launch, const AdjointPlace& place) {
        const OuterScanArgs& args = launch.args;
        int lane = ownLane(), value = place.strip * StripValues + lane;
        Jet sum = {};
#pragma unroll 2
        for (int i = 0; i < OwnSteps; i++) {
            int t = Lanes * i + place.lane, ofGroup = place.group * args.keys + place.key;
            bool exists = t < place.steps && place.key < args.keys;
            int64 row = place.row(args, exists ? t : 0);
            bool reset = exists && args.resets(row);
            int ofDecay = args.decaysByKey ? place.head * args.keys + place.key : place.head;
            Jet log = flooredLog(loadSpread<1, 1>(args.logDecay, row, ofDecay, exists).at[0], reset);
            Jet query = loadSpread<1, 1>(args.q, row, ofGroup, exists).at[0];
            Jet key = loadSpread<1, 1>(args.k, row, ofGroup, exists).at[0];
            Jet gain = exists ? args.gainOf(row, place.head) : Jet{};

            int s = Lanes * i + ownWarp(), count = s < place.steps ? args.values - value : 0;
            auto bars =
                loadSpread<2, WarpSize>(launch.barY, place.row(args, s), place.head * args.values + value, count);
            auto own = loadSpread<2, WarpSize>(args.v, place.row(args, s), place.head * args.values + value, count);
            PGF_UNROLLED(j, 2) {
                barY.set(s, j * WarpSize + lane, bars.at[j]);
                values.set(s, j * WarpSize + lane, own.at[j]);
            }
            queries.set(t, place.column, args.scaleOf(launch.scale, reset) * query);
            keys.set(t, place.column, gain * key);
            decays.set(t, place.column, chain(Exponential(log.value()).exp, log));
            sum += log;
        }
        sum = acrossKeyLanes(sum);
        return chain(Exponential(sum.value()).exp, sum);
    }

    PGF_DEVICE static Jet acrossKeyLanes(Jet x) {
        x += exchange(x, WarpKeys);
        return x + exchange(x, 2 * WarpKeys);
    }

    /// barWeights = barY·Vᵀ. A thread sums two of its elements.
    PGF_DEVICE void weigh(int count) {
        int t = ptx::thread() / Chunk, s = ptx::thread() % Chunk;
        Jet sums[2] = {};
#pragma unroll 1
        for (int first = 0; first < count; first += 4) {
            Jets<4> own = values.read<4>(s, first);
            PGF_UNROLLED(half, 2) {
                Jets<4> bars = barY.read<4>(t + half * Chunk / 2, first);
                PGF_UNROLLED(i, 4)
                    sums[half] = multiplyAdd(bars.at[i], own.at[i], sums[half]);
            }
        }
        PGF_UNROLLED(half, 2)
            barWeights.set(t + half * Chunk / 2, s, sums[half]);
    }

    /// Sums a row of the state, or of its cotangent, against each step's row of a strip.
    PGF_DEVICE static void contract(ByKey& product, const SharedTile<Chunk, StripValues + 4>& strip,
                                    const AdjointPlace& place, const Jet (&state)[OwnValues]) {
#pragma unroll 1
        for (int first = 0; first < Chunk; first += Lanes) {
            Jet sums[Lanes] = {};
            PGF_UNROLLED(four, OwnValues / 4) {
                PGF_UNROLLED(t, Lanes) {
                    Jets<4> row = strip.read<4>(first + t, place.value(4 * four));
                    PGF_UNROLLED(i, 4)
                        sums[t] = multiplyAdd(row.at[i], state[4 * four + i], sums[t]);
                }
            }
            product.set(first + place.lane, place.column, sumEachAcrossLanes<Lanes>(sums, WarpSize / 2));
        }
    }

    /// Takes the state's cotangent to the chunk's start. Four chunks are too few to need a pair of floats.
    PGF_DEVICE void retreat(const AdjointPlace& place, int lag, Jet whole, Jet (&barState)[OwnValues]) const {
        Jet fade = Jet{} + 1, local[OwnValues] = {};
#pragma unroll 1
        for (int t = 0; t < Chunk; t++) {
            if (t >= lag)
                fade = decays.get(t - lag, place.column) * fade;
            Jet query = queries.get(t, place.column) * fade;
            PGF_UNROLLED(four, OwnValues / 4) {
                Jets<4> bars = barY.read<4>(t, place.value(4 * four));
                PGF_UNROLLED(i, 4)
                    local[4 * four + i] = multiplyAdd(query, bars.at[i], local[4 * four + i]);
            }
        }
        PGF_UNROLLED(i, OwnValues)
            barState[i] = multiplyAdd(whole, barState[i], local[i]);
    }

    /// Each lane follows every fourth step's key back through its fading, and the first also the state that enters the
    /// chunk. A decay's cotangent is thus a sum of the terms that pass through that decay, with no difference of large
    /// sums to cancel. The keys' cotangents replace those of the faded keys.
    PGF_DEVICE void unfade(const AdjointPlace& place, int lag, Jet barWhole, Jet (&barQuery)[Chunk],
                           Jet (&barLog)[Chunk]) {
        int n = place.column;
#pragma unroll 1
        for (int s = place.lane; s < Chunk + Lanes; s += Lanes) {
            bool isState = s >= Chunk;
            int first = !isState ? s : place.lane == 0 ? -1 : Chunk;
            Jet faded = isState ? Jet{} + 1 : keys.get(s, n), bar = isState ? barWhole : barKeys.get(s, n);
            Jet trail[Chunk];
            PGF_UNROLLED(t, Chunk) {
                if (t > first)
                    faded = decays.get(t, n) * faded;
                trail[t] = faded;
            }
            // Reading the decays again takes fewer registers than keeping them.
            n = ptx::held(n);
            PGF_UNROLLED(back, Chunk) {
                int t = Chunk - 1 - back;
                if (t >= first) {
                    Jet barRead = isState ? barQueries.get(t + lag, n) : barWeights.get(t + lag, s);
                    bar = multiplyAdd(barRead, queries.get(t + lag, n), bar);
                    barQuery[t] = multiplyAdd(barRead, trail[t], barQuery[t]);
                }
                if (t > first) {
                    barLog[t] = multiplyAdd(bar, trail[t], barLog[t]);
                    bar = decays.get(t, n) * bar;
                }
            }
            if (!isState)
                barKeys.set(s, n, bar);
        }
    }
};

/// Writes the parts of the lane's step t. `barQuery` is that of the query which reads the state after it.
PGF_DEVICE void writeParts(const OuterAdjointLaunch& launch, const AdjointPlace& place, const AdjointChunk& chunk,
                           int t, Jet barQuery, Jet barLog) {
    const OuterScanArgs& args = launch.args;
    bool exists = t < place.steps && place.key < args.keys;
    int member = place.head - int((int64(place.group) * args.heads + args.groups - 1) / args.groups);
    int ofGroup = ((member * launch.strips + place.strip) * args.groups + place.group) * args.keys + place.key;
    int64 part = place.strip * ((args.keys - 1) / WarpKeys + 1) + place.key / WarpKeys;
    int ofStrip = place.strip * args.heads + place.head, reader = (t + args.lag()) % Chunk;
    int64 row = place.row(args, t);
    Jet barKey = chunk.barKeys.get(t, place.column);
    auto writeSum = [&](const Operand& parts, Jet term) {
        Jet sum = acrossLanes<WarpKeys>(select(exists, term, Jet{}), Plus());
        if (exists && place.key % WarpKeys == 0)
            parts.store(part * args.batch * args.steps + row, place.head, sum);
    };
    if (reader < place.steps && place.key < args.keys) {
        // The query that reads before the chunk's first step takes the place of the one past its end.
        barQuery = select(reader < t, chunk.barQueries.get(0, place.column), barQuery);
        float scale = args.scaleOf(launch.scale, args.resets(place.row(args, reader)));
        launch.qParts.store(place.row(args, reader), ofGroup, scale * barQuery);
    }
    if (!args.decaysByKey)
        writeSum(launch.decayParts, barLog);
    if (launch.gainParts.present())
        writeSum(launch.gainParts,
                 loadSpread<1, 1>(args.k, row, place.group * args.keys + place.key, exists).at[0] * barKey);
    if (!exists)
        return;
    launch.kParts.store(row, ofGroup, args.gainOf(row, place.head) * barKey);
    if (args.decaysByKey)
        launch.decayParts.store(row, ofStrip * args.keys + place.key, barLog);
    if (place.key == 0)
        launch.skipParts.store(row, ofStrip, chunk.barWeights.get(t, t));
}

PGF_KERNEL(AdjointThreads) outer_scan_adjoint(OuterAdjointLaunch launch) {
    __shared__ AdjointChunk chunk;
    const OuterScanArgs& args = launch.args;
    AdjointPlace place;
    uint32 block = ptx::block();
    place.lane = ownLane() / WarpKeys;
    place.column = ownWarp() * WarpKeys + ownLane() % WarpKeys;
    place.key = takeDigit(block, launch.slices) * SliceKeys + place.column;
    place.strip = takeDigit(block, launch.strips);
    place.head = takeDigit(block, args.heads);
    int start = takeDigit(block, (args.steps - 1) / CotangentSteps + 1) * CotangentSteps;
    place.sequence = block;
    place.group = args.groupOf(place.head);
    place.firstStep = (lesser(start + CotangentSteps, args.steps) - 1) / Chunk * Chunk;
    if (int thread = ptx::thread(); thread < SliceKeys) {
        chunk.queries.set(Chunk, thread, {});
        chunk.barQueries.set(Chunk, thread, {});
        if (thread < Chunk)
            chunk.barWeights.set(Chunk, thread, {});
    }
    Jet barState[OwnValues];
    place.load(args, launch.barStates, CotangentSteps, barState);
#pragma unroll 1
    for (; place.firstStep >= start; place.firstStep -= Chunk) {
        // This keeps the compiler from working out every address before the loop, into registers.
        place.key = ptx::held(place.key), place.head = ptx::held(place.head), place.lane = ptx::held(place.lane);
        place.steps = lesser(Chunk, args.steps - place.firstStep);
        Jet state[OwnValues], barWhole = {};
        place.load(args, launch.states, CheckpointSteps, state);
        ptx::barrier();
        Jet whole = chunk.stage(launch, place);
        ptx::barrier();
        PGF_UNROLLED(i, OwnValues)
            barWhole = multiplyAdd(state[i], barState[i], barWhole);
        barWhole = chunk.acrossKeyLanes(barWhole);
        chunk.contract(chunk.barQueries, chunk.barY, place, state);
        chunk.contract(chunk.barKeys, chunk.values, place, barState);
        chunk.weigh(lesser(StripValues, args.values - place.strip * StripValues));
        if (place.firstStep > start)
            chunk.retreat(place, args.lag(), whole, barState);
        ptx::barrier();

        Jet barQuery[Chunk] = {}, barLog[Chunk] = {};
        chunk.unfade(place, args.lag(), barWhole, barQuery, barLog);
        Jet queries[OwnSteps], logs[OwnSteps];
        PGF_UNROLLED(i, OwnSteps) {
            queries[i] = sumEachAcrossLanes<Lanes>(barQuery + Lanes * i, WarpSize / 2);
            logs[i] = sumEachAcrossLanes<Lanes>(barLog + Lanes * i, WarpSize / 2);
        }
#pragma unroll 1
        for (int t = place.lane; t < Chunk; t += Lanes) {
            writeParts(launch, place, chunk, t, queries[0], logs[0]);
            PGF_UNROLLED(i, OwnSteps - 1)
                queries[i] = queries[i + 1], logs[i] = logs[i + 1];
        }
    }
}
