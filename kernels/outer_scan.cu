// Jets: Real Dual HyperDual Fan
// The outer-product scan. More keys than a slice holds take more walks, each of which adds to the outputs.
#include "outer_walk.cuh"

/// Keys per slice. Each takes two jets of registers.
constexpr int Width = Shape::a ? Shape::a : Planes <= 2 ? 32 : 8;

template <bool Summary>
PGF_DEVICE void scanSegment(const OuterLaunch& launch) {
    __shared__ OuterChunk<Width, false> chunk;
    __shared__ Strip values;
    const OuterScanArgs& args = launch.args;
    OuterPlace place(launch);
#pragma unroll 1
    for (int firstKey = 0; firstKey < args.keys; firstKey += Width) {
        OuterWalk<Width, false, Summary> walk = {launch, place, chunk, firstKey};
        walk.begin(args.stateIn);
#pragma unroll 1
        for (int start = 0; start < place.steps; start += Chunk) {
            place.hold();
            if (!Summary && args.checkpoints) {
                Operand saved = place.checkpoint(args, start);
                walk.eachKey([&](int n, int column) { saved.store(0, column, walk.carry[n].high); });
            }
            walk.enter(start, values, args.v);
            walk.advance(start, values, args.y, firstKey > 0);
        }
        walk.end(args.stateOut);
    }
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_outer_scan)
PGF_KERNEL(OuterThreads) outer_scan(OuterLaunch launch) { scanSegment<false>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_outer_scan_summary)
PGF_KERNEL(OuterThreads) outer_scan_summary(OuterLaunch launch) { scanSegment<true>(launch); }
#endif
