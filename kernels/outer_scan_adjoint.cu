// Jets: Real Dual
// The cotangents of the outer-product scan's queries, keys, decays, gain and skip. See matrix_adjoint.cuh.
#include "matrix_adjoint.cuh"
#include "outer_scan.cuh"

struct OuterAdjointLaunch {
    OuterScanArgs args;
    float scale;
    StateCopies states, barStates;
    Operand barY, qParts, kParts, decayParts, gainParts, skipParts;
};

constexpr int Chunk = CheckpointSteps, OwnSteps = Chunk / Lanes;
using Place = AdjointPlace<OuterScanArgs, Chunk>;

struct AdjointChunk {
    /// The queries times the scale, and the keys times the gain. A last row of zeros is for the query past the end.
    KeyTile<Chunk + 1> queries, keys, decays;
    ValueTile barY, values;

    /// The cotangents of the chunk's factors (see outer_chunk.cuh). That of the weights is [t][s].
    KeyTile<Chunk + 1> barQueries, barKeys;
    SharedTile<Chunk + 1, Chunk> barWeights;

    /// Brings a chunk in, and returns the key's whole decay.
    PGF_DEVICE Jet stage(const OuterAdjointLaunch& launch, const Place& place) {
        const OuterScanArgs& args = launch.args;
        Jet sum = {};
#pragma unroll 2
        for (int first = 0; first < Chunk; first += Lanes) {
            int t = first + place.lane, s = first + ownWarp();
            Jet log = place.loadLog(t), query = place.loadKey(args.q, t), key = place.loadKey(args.k, t);
            Jet gain = place.has(t) ? args.gainOf(place.row(t), place.head) : Jet{};
            Jets<2> bars = place.loadValues(launch.barY, s), own = place.loadValues(args.v, s);
            setValues(barY, s, bars);
            setValues(values, s, own);
            queries.set(t, place.column, args.scaleOf(launch.scale, place.resets(t)) * query);
            keys.set(t, place.column, gain * key);
            decays.set(t, place.column, decayOf(log));
            sum += log;
        }
        return decayOf(acrossKeyLanes(sum));
    }

    /// Takes the state's cotangent to the chunk's start.
    PGF_DEVICE void retreat(const Place& place, int lag, Jet whole, Jet (&barState)[OwnValues]) const {
        Jet fade = Jet{} + 1, local[OwnValues] = {};
#pragma unroll 1
        for (int t = 0; t < Chunk; t++) {
            if (t >= lag)
                fade = decays.get(t - lag, place.column) * fade;
            place.addRow(queries.get(t, place.column) * fade, barY, t, local);
        }
        PGF_UNROLLED(i, OwnValues)
            barState[i] = multiplyAdd(whole, barState[i], local[i]);
    }

    /// Each lane follows every fourth step's key back through its fading, and the first also the state that enters the
    /// chunk. A decay's cotangent is thus a sum of the terms that pass through that decay, with no difference of large
    /// sums to cancel. The keys' cotangents replace those of the faded keys.
    PGF_DEVICE void unfade(const Place& place, int lag, Jet barWhole, Jet (&barQuery)[Chunk], Jet (&barLog)[Chunk]) {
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
PGF_DEVICE void writeParts(const OuterAdjointLaunch& launch, const Place& place, const AdjointChunk& chunk, int t,
                           Jet barQuery, Jet barLog) {
    const OuterScanArgs& args = launch.args;
    Jet barKey = chunk.barKeys.get(t, place.column);
    // The query that reads before the chunk's first step takes the place of the one past its end.
    int reader = (t + args.lag()) % Chunk;
    barQuery = select(reader < t, chunk.barQueries.get(0, place.column), barQuery);
    place.storeForGroup(launch.qParts, reader, args.scaleOf(launch.scale, place.resets(reader)) * barQuery);
    place.storeForDecay(launch.decayParts, t, barLog);
    if (launch.gainParts.present())
        place.storeOverKeys(launch.gainParts, t, place.loadKey(args.k, t) * barKey);
    if (place.has(t))
        place.storeForGroup(launch.kParts, t, args.gainOf(place.row(t), place.head) * barKey);
    if (place.has(t) && place.key == 0)
        place.storeForHead(launch.skipParts, t, chunk.barWeights.get(t, t));
}

PGF_KERNEL(AdjointThreads) outer_scan_adjoint(OuterAdjointLaunch launch) {
    __shared__ AdjointChunk chunk;
    Place place(launch.args);
    if (int thread = ptx::thread(); thread < SliceKeys) {
        chunk.queries.set(Chunk, thread, {});
        chunk.barQueries.set(Chunk, thread, {});
        if (thread < Chunk)
            chunk.barWeights.set(Chunk, thread, {});
    }
    Jet barState[OwnValues];
    place.loadState(launch.barStates, tuning::CotangentChunks, barState);
#pragma unroll 1
    for (; place.start >= place.lastStart; place.start -= Chunk) {
        Jet state[OwnValues];
        place.hold();
        place.loadState(launch.states, 1, state);
        ptx::barrier();
        Jet whole = chunk.stage(launch, place);
        ptx::barrier();
        Jet barWhole = dot(state, barState);
        place.contract(chunk.barQueries, chunk.barY, Chunk, state);
        place.contract(chunk.barKeys, chunk.values, Chunk, barState);
        place.multiply(chunk.barWeights, chunk.barY, chunk.values);
        if (place.start > place.lastStart)
            chunk.retreat(place, launch.args.lag(), whole, barState);
        ptx::barrier();

        Jet barQuery[Chunk] = {}, barLog[Chunk] = {}, queries[OwnSteps], logs[OwnSteps];
        chunk.unfade(place, launch.args.lag(), barWhole, barQuery, barLog);
        PGF_UNROLLED(i, OwnSteps) {
            queries[i] = sumEachAcrossLanes<Lanes>(barQuery + Lanes * i, WarpSize / 2);
            logs[i] = sumEachAcrossLanes<Lanes>(barLog + Lanes * i, WarpSize / 2);
        }
#pragma unroll 1
        for (int t = place.lane; t < Chunk; t += Lanes) {
            writeParts(launch, place, chunk, t, queries[0], logs[0]);
            rotate(queries);
            rotate(logs);
        }
    }
}
