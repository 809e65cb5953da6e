// Jets: Real Dual HyperDual Fan
// The rank-one scan. A block takes 64 values of one head through a segment of time. Where a head has more keys than a
// slice holds, the slices take turns in the registers: twice in every chunk, first to be read and then to be written.
//
// A segment acts on the state as S → P·S + summary. The same scan gives P, as more columns that start from the
// identity and have no drive.
#include "rank_one_values.cuh"

/// Brings the block's slice in: from where the segment starts, or from where it has waited.
template <bool Summary>
PGF_DEVICE void loadSlice(const RankOneLaunch& launch, StateSlice& state, int64 row, bool atStart) {
    const SlicePlace& place = state.place;
    PGF_UNROLLED(b, KeyBlocks) {
        PGF_UNROLLED(j, OwnValues) {
            PGF_UNROLLED(i, 4)
                state.carry[b][j][i] = {};
        }
    }
    if (Summary && atStart) {
        state.eachFour([&](Carry(&four)[4], int column, int key) {
            PGF_UNROLLED(i, 4)
                four[i].high.plane[0] = column - launch.args.values == key + i;
        });
    } else if (Summary) {
        state.move<false>(launch.summaries, row);
    } else {
        bool initial = atStart && place.order == 0;
        state.move<false>(select(initial, launch.args.stateIn, launch.starts), initial ? place.sequence : row);
    }
}

template <bool Summary>
PGF_DEVICE void scanSegment(const RankOneLaunch& launch) {
    __shared__ RankOneChunk chunk;
    const RankOneScanArgs& args = launch.args;
    int segments = launch.segments.count - Summary;
    SlicePlace place(args, args.values + (Summary ? args.keys : 0), segments);
    int64 row = int64(place.sequence) * segments + place.order;
    bool backwards = launch.backwards(), readsQ = !Summary && launch.readsQ();
    bool takesTurns = !OneSlice && args.keys > SliceKeys, isFirst = true, isSecondTurn = false;
    int firstStep = launch.segments.firstStep(place.order), direction = backwards ? -1 : 1;
    int chunks = (lesser(launch.segments.steps, args.steps - firstStep) + Chunk - 1) / Chunk;
    int step = backwards ? firstStep + chunks * Chunk - 1 : firstStep;
    StateSlice state = {place};
    ChunkValues values;
    RankOneStep next;
    // Only a kernel that is compiled for one slice has the registers to read a chunk ahead.
    if (OneSlice) {
        next.load(launch, place, step + direction * place.warp, readsQ);
        loadSlice<Summary>(launch, state, row, true);
    }
#pragma unroll 1
    while (chunks > 0) {
        bool reads = !isSecondTurn, writes = isSecondTurn || !takesTurns;
        bool isLastSlice = !takesTurns || place.firstKey + SliceKeys >= args.keys;
        if (!OneSlice)
            next.load(launch, place, step + direction * place.warp, readsQ);
        if (!OneSlice && (takesTurns || isFirst))
            loadSlice<Summary>(launch, state, row, isFirst);
        if (!Summary && reads)
            state.checkpoint(args, launch.checkpoints, step, backwards,
                             (backwards ? tuning::CotangentChunks : 1) * Chunk);
        chunk.prepare(launch, place, next, readsQ, reads);
        if (OneSlice)
            next.load(launch, place, chunks > 1 ? step + direction * (Chunk + place.warp) : -1, readsQ);
        if (reads && place.warpHasValues()) {
            if (place.firstKey == 0)
                values.begin(launch, place, step);
            values.addReads(state, chunk, readsQ);
            if (isLastSlice)
                values.solve(launch, chunk, readsQ);
            if (isLastSlice && !Summary)
                values.store(launch, place, step);
        }
        if (writes && place.warpHasValues()) {
            state.beginChunk(chunk.decay);
            values.write(state, chunk, launch.writesK());
            state.endChunk(chunk.decay);
            bool isFinal = !Summary && chunks == 1 && place.order == segments - 1;
            if (Summary && (takesTurns || chunks == 1))
                state.move<true>(launch.summaries, row);
            if (!Summary && (takesTurns || isFinal))
                state.move<true>(select(isFinal, args.stateOut, launch.starts), isFinal ? place.sequence : row);
        }
        place.firstKey = isLastSlice ? 0 : place.firstKey + SliceKeys;
        if (isLastSlice && writes)
            chunks--, step += direction * Chunk, isFirst = false;
        if (isLastSlice)
            isSecondTurn = !writes;
    }
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_rank_one_scan)
PGF_KERNEL(SliceThreads) rank_one_scan(RankOneLaunch launch) { scanSegment<false>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_rank_one_scan_summary)
PGF_KERNEL(SliceThreads) rank_one_scan_summary(RankOneLaunch launch) { scanSegment<true>(launch); }
#endif
