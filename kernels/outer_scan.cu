// Jets: Real Dual HyperDual Fan
// The outer-product scan. A block takes 64 values of one head through a segment of time. More keys than a slice holds
// take more passes, each of which adds to the outputs.
#include "outer_chunk.cuh"

static_assert(KeyLanes == Chunk, "Each key lane weighs one step's values.");

/// One output of the four steps from `first` on: that of the key lane's step and value.
PGF_DEVICE Jet output(const StateSlice& state, const OuterChunk& chunk, int first) {
    Jets<OwnValues> values = chunk.values.read<OwnValues>(keyLane(), ownValue());
    Jet sums[KeyLanes];
    PGF_UNROLLED(t, RoundSteps) {
        Jet weight = chunk.weights.get(keyLane(), first + t);
        // A later value must not reach this output even times zero, since it may be NaN.
        PGF_UNROLLED(j, OwnValues)
            sums[t * OwnValues + j] = select(keyLane() <= first + t, weight * values.at[j], Jet{});
    }
    return state.read(chunk.fadedQueries, first, sums);
}

PGF_DEVICE int64 summaryOf(const OuterLaunch& launch, const SlicePlace& place, int order) {
    return int64(place.sequence) * (launch.segments.count - 1) + order;
}

/// Takes the initial state through the segments before the block's own, each of which is like one chunk.
PGF_DEVICE void enterSegment(const OuterLaunch& launch, const SlicePlace& place, StateSlice& state, OuterChunk& chunk) {
    const OuterScanArgs& args = launch.args;
    state.move<false>(args.stateIn, place.sequence, args.keysLead);
#pragma unroll 1
    for (int order = 0; order < place.order; order++) {
        int64 summary = summaryOf(launch, place, order);
        int key = ChunkDecay::ownKey(), column = place.head * args.keys + place.firstKey + key;
        ptx::barrier();
        if (key < SliceKeys)
            chunk.decay.set(place.firstKey + key < place.keys ? launch.elapsed.load(summary, column) : Jet{});
        ptx::barrier();
        state.beginChunk(chunk.decay);
        state.eachFour([&](Carry(&four)[4], int value, int firstKey) {
            Jets<4> terms = launch.summaries.loadFour(summary, place.head * args.values + value, firstKey);
            PGF_UNROLLED(i, 4)
                four[i].low += terms.at[i];
        });
        state.endChunk(chunk.decay);
    }
}

/// A summary starts from zero, and gives only the state at the segment's end.
template <bool Summary>
PGF_DEVICE void scanSlice(const OuterLaunch& launch, const SlicePlace& place, OuterChunk& chunk) {
    const OuterScanArgs& args = launch.args;
    bool backwards = launch.segments.backwards;
    int firstStep = launch.segments.firstStep(place.order), direction = backwards ? -1 : 1;
    int chunks = (lesser(launch.segments.steps, args.steps - firstStep) + Chunk - 1) / Chunk;
    int step = backwards ? firstStep + chunks * Chunk - 1 : firstStep, warp = place.warp;
    StateSlice state = {place};
    OuterStep<Summary> next;
    Total<Jet> elapsed = {};
    if (!Summary)
        enterSegment(launch, place, state, chunk);
    next.load(args, place, step + direction * warp);
#pragma unroll 1
    for (; chunks > 0; chunks--, step += direction * Chunk) {
        if (!Summary)
            state.checkpoint(args, launch.checkpoints, step, backwards,
                             (backwards ? tuning::CotangentChunks : 1) * CheckpointSteps);
        elapsed.add(chunk.prepare(launch, place, next));
        next.load(args, place, chunks > 1 ? step + direction * (Chunk + warp) : -1);
        if (!place.warpHasValues())
            continue;
        state.beginChunk(chunk.decay);
#pragma unroll 1
        for (int first = 0; first < Chunk; first += RoundSteps) {
            int own = step + direction * (first + keyLane() / OwnValues);
            int value = place.firstValue + ownValue() + keyLane() % OwnValues;
            int64 row = int64(place.sequence) * args.steps + own;
            bool exists = !Summary && own < args.steps && value < args.values;
            Jet y =
                exists && (backwards || place.firstKey) ? args.y.load(row, place.head * args.values + value) : Jet{};
            PGF_UNROLLED(t, RoundSteps)
                state.write(chunk.fadedKeys, first + t, chunk.values.read<OwnValues>(first + t, ownValue()));
            if (!Summary)
                y += output(state, chunk, first);
            if (exists)
                args.y.store(row, place.head * args.values + value, y);
        }
        state.endChunk(chunk.decay);
    }
    if (Summary) {
        int64 summary = summaryOf(launch, place, place.order);
        state.save(launch.summaries, summary);
        if (int key = ChunkDecay::ownKey();
            key < lesser(SliceKeys, place.keys - place.firstKey) && place.firstValue == 0)
            launch.elapsed.store(summary, place.head * args.keys + place.firstKey + key, elapsed.rounded());
    } else if (SlicePlace end(args, args.values, launch.segments.count, ptx::blockAnew());
               end.order == launch.segments.count - 1) {
        state.move<true>(args.stateOut, end.sequence, args.keysLead);
    }
}

template <bool Summary>
PGF_DEVICE void scanSegment(const OuterLaunch& launch) {
    __shared__ OuterChunk chunk;
#pragma unroll 1
    for (int firstKey = 0; firstKey < launch.args.keys; firstKey += SliceKeys) {
        // Found again for each slice: what follows from the place would otherwise be held through all, and spill.
        SlicePlace place(launch.args, launch.args.values, launch.segments.count - Summary, ptx::blockAnew());
        place.firstKey = firstKey;
        scanSlice<Summary>(launch, place, chunk);
        if (OneSlice)
            break;
    }
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_outer_scan)
PGF_KERNEL(SliceThreads) outer_scan(OuterLaunch launch) { scanSegment<false>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_outer_scan_summary)
PGF_KERNEL(SliceThreads) outer_scan_summary(OuterLaunch launch) { scanSegment<true>(launch); }
#endif
