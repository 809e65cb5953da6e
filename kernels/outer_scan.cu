// Jets: Real Dual HyperDual Fan
// The outer-product scan. A block takes 64 values of one head through a segment of time. Eight lanes share two values'
// columns of the state, and each keeps four of every 32 keys in registers. More keys than a slice holds take more
// passes, each of which adds to the outputs.
#include "outer_chunk.cuh"

constexpr int KeyLanes = 8, OwnValues = 2, RoundSteps = KeyLanes / OwnValues;
static_assert(KeyLanes == Chunk, "Each key lane weighs one step's values.");

/// A thread's share of the state. Within a chunk, the chunk's own terms are summed on top of the low halves.
struct OuterState {
    const OuterLaunch& launch;
    const OuterPlace& place;
    const OuterChunk& chunk;
    Carry carry[KeyBlocks][OwnValues][4] = {};

    PGF_DEVICE static int keyLane() { return ownLane() / 4; }

    PGF_DEVICE static int ownValue() { return (ownWarp() * 4 + ownLane() % 4) * OwnValues; }

    /// Calls `visit` with each four carries that exist, their value and the first of their keys.
    template <class Visit>
    PGF_DEVICE void eachFour(Visit visit) {
        int firstValue = place.firstValue + ownValue(), firstKey = place.firstKey + 4 * keyLane();
        PGF_UNROLLED(b, KeyBlocks) {
            PGF_UNROLLED(j, OwnValues) {
                int value = firstValue + j, key = firstKey + b * WarpSize;
                if (value < launch.args.values && (OneFullSlice || key < launch.args.keys))
                    visit(carry[b][j], value, key);
            }
        }
    }

    /// Calls `visit` with each carry, its number among four, and cursors at its two halves in a stored state.
    template <class Visit>
    PGF_DEVICE void eachStored(const Operand& state, Visit visit) {
        const OuterScanArgs& args = launch.args;
        int apart = args.keysLead ? args.heads * args.values : args.values;
        int first = place.head * (args.keysLead ? args.values : args.keys * args.values);
        eachFour([&](Carry(&four)[4], int value, int key) {
            Cursor high, low;
            int column = first + key * apart + value;
            high.start(state, place.sequence, column, args.keys - key);
            low.start(state, place.sequence, column + args.heads * args.keys * args.values, args.keys - key);
            high.stride = low.stride = int64(apart) * sizeof(float);
            PGF_UNROLLED(i, 4)
                visit(four[i], i, high, low);
        });
    }

    PGF_DEVICE void save(const StateCopies& copies, int64 copy) {
        eachFour([&](Carry(&four)[4], int value, int key) {
            copies.storeFour(copy, place.head * launch.args.values + value, key,
                             {four[0].high, four[1].high, four[2].high, four[3].high});
        });
    }

    /// Calls `visit` with each carry, and its key's whole decay, `kept` and `factor`.
    template <class Visit>
    PGF_DEVICE void eachDecay(Visit visit) {
        place.eachKeyBlock([&](int b) {
            int four = b * KeyLanes + keyLane();
            Jets<4> whole = chunk.whole.read<4>(0, 4 * four);
            Quad kept = chunk.kept[four], factor = chunk.factor[four];
            PGF_UNROLLED(j, OwnValues) {
                PGF_UNROLLED(i, 4)
                    visit(carry[b][j][i], whole.at[i], kept.at[i], factor.at[i]);
            }
        });
    }

    PGF_DEVICE void beginChunk() {
        eachDecay([](Carry& one, Jet whole, float, float) { one.low = whole.value() * one.low; });
    }

    PGF_DEVICE void endChunk() {
        eachDecay([](Carry& one, Jet whole, float kept, float factor) {
            Jet local = crossTerms(whole, one.high, one.low);
            one.low = {};
            one.update(kept, factor, local);
        });
    }

    /// Adds step t's term to the state.
    PGF_DEVICE void write(int t) {
        Jets<OwnValues> values = chunk.values.read<OwnValues>(t, ownValue());
        place.eachKeyBlock([&](int b) {
            Jets<4> keys = chunk.fadedKeys.read<4>(t, b * WarpSize + 4 * keyLane());
            PGF_UNROLLED(j, OwnValues) {
                PGF_UNROLLED(i, 4)
                    carry[b][j][i].low = multiplyAdd(keys.at[i], values.at[j], carry[b][j][i].low);
            }
        });
    }

    /// One output of the steps from `first` on: that of the key lane's step and value.
    PGF_DEVICE Jet read(int first) const {
        Jets<OwnValues> values = chunk.values.read<OwnValues>(keyLane(), ownValue());
        Jet sums[KeyLanes];
        PGF_UNROLLED(t, RoundSteps) {
            Jet weight = chunk.weights.get(keyLane(), first + t);
            // A later value must not reach this output even times zero, since it may be NaN.
            PGF_UNROLLED(j, OwnValues)
                sums[t * OwnValues + j] = select(keyLane() <= first + t, weight * values.at[j], Jet{});
        }
        place.eachKeyBlock([&](int b) {
            PGF_UNROLLED(t, RoundSteps) {
                Jets<4> queries = chunk.fadedQueries.read<4>(first + t, b * WarpSize + 4 * keyLane());
                PGF_UNROLLED(j, OwnValues) {
                    Jet& sum = sums[t * OwnValues + j];
                    PGF_UNROLLED(i, 4)
                        sum = multiplyAdd(queries.at[i], carry[b][j][i].high, sum);
                }
            }
        });
        return sumEachAcrossLanes<KeyLanes>(sums, WarpSize / 2);
    }
};

PGF_DEVICE int64 summaryOf(const OuterLaunch& launch, const OuterPlace& place, int order) {
    return int64(place.sequence) * (launch.segments.count - 1) + order;
}

/// Takes the initial state through the segments before the block's own, each of which is like one chunk.
PGF_DEVICE void enterSegment(const OuterLaunch& launch, const OuterPlace& place, OuterState& state, OuterChunk& chunk) {
    const OuterScanArgs& args = launch.args;
    state.eachStored(args.stateIn, [](Carry& one, int i, Cursor& high, Cursor& low) {
        high.read(i, one.high);
        low.read(i, one.low);
    });
#pragma unroll 1
    for (int order = 0; order < place.order; order++) {
        int64 summary = summaryOf(launch, place, order);
        int key = OuterChunk::ownKey(), column = place.head * args.keys + place.firstKey + key;
        ptx::barrier();
        if (key < SliceKeys)
            chunk.setWhole(key, key < place.keys ? launch.elapsed.load(summary, column) : Jet{});
        ptx::barrier();
        state.beginChunk();
        state.eachFour([&](Carry(&four)[4], int value, int firstKey) {
            Jets<4> terms = launch.summaries.loadFour(summary, place.head * args.values + value, firstKey);
            PGF_UNROLLED(i, 4)
                four[i].low += terms.at[i];
        });
        state.endChunk();
    }
}

/// A summary starts from zero, and gives only the state at the segment's end.
template <bool Summary>
PGF_DEVICE void scanSlice(const OuterLaunch& launch, const OuterPlace& place, OuterChunk& chunk) {
    const OuterScanArgs& args = launch.args;
    bool backwards = launch.segments.backwards;
    int firstStep = launch.segments.firstStep(place.order), direction = backwards ? -1 : 1;
    int chunks = (lesser(launch.segments.steps, args.steps - firstStep) + Chunk - 1) / Chunk;
    int step = backwards ? firstStep + chunks * Chunk - 1 : firstStep, warp = ownWarp();
    OuterState state = {launch, place, chunk};
    OuterStep<Summary> next;
    Total<Jet> elapsed = {};
    if (!Summary)
        enterSegment(launch, place, state, chunk);
    next.load(args, place, step + direction * warp);
#pragma unroll 1
    for (; chunks > 0; chunks--, step += direction * Chunk) {
        int spacing = backwards ? CotangentSteps : CheckpointSteps, edge = step + backwards;
        if (!Summary && launch.checkpoints.floats && ((edge & (spacing - 1)) == 0 || edge >= args.steps))
            state.save(launch.checkpoints, int64(step / spacing) * args.batch + place.sequence);
        elapsed.add(chunk.prepare(launch, place, next));
        next.load(args, place, chunks > 1 ? step + direction * (Chunk + warp) : -1);
        if (place.firstValue + warp * (StripValues / Chunk) >= args.values)
            continue;
        state.beginChunk();
#pragma unroll 1
        for (int first = 0; first < Chunk; first += RoundSteps) {
            int own = step + direction * (first + state.keyLane() / OwnValues);
            int value = place.firstValue + state.ownValue() + state.keyLane() % OwnValues;
            int64 row = int64(place.sequence) * args.steps + own;
            bool exists = !Summary && own < args.steps && value < args.values;
            Jet y =
                exists && (backwards || place.firstKey) ? args.y.load(row, place.head * args.values + value) : Jet{};
            PGF_UNROLLED(t, RoundSteps)
                state.write(first + t);
            if (!Summary)
                y += state.read(first);
            if (exists)
                args.y.store(row, place.head * args.values + value, y);
        }
        state.endChunk();
    }
    if (Summary) {
        int64 summary = summaryOf(launch, place, place.order);
        state.save(launch.summaries, summary);
        if (int key = OuterChunk::ownKey(); key < place.keys && place.firstValue == 0)
            launch.elapsed.store(summary, place.head * args.keys + place.firstKey + key, elapsed.rounded());
    } else if (place.order == launch.segments.count - 1) {
        state.eachStored(args.stateOut, [](Carry& one, int i, Cursor& high, Cursor& low) {
            Carry kept = flushed(one);
            high.write(i, kept.high);
            low.write(i, kept.low);
        });
    }
}

template <bool Summary>
PGF_DEVICE void scanSegment(const OuterLaunch& launch) {
    __shared__ OuterChunk chunk;
    OuterPlace place;
    uint32 block = ptx::block();
    place.firstValue = takeDigit(block, launch.strips) * StripValues;
    place.head = takeDigit(block, launch.args.heads);
    place.order = takeDigit(block, launch.segments.count - Summary);
    place.sequence = block;
    place.group = launch.args.groupOf(place.head);
#pragma unroll 1
    for (place.firstKey = 0; place.firstKey < launch.args.keys; place.firstKey += SliceKeys) {
        place.keys = lesser(SliceKeys, launch.args.keys - place.firstKey);
        scanSlice<Summary>(launch, place, chunk);
        if (OneFullSlice)
            break;
    }
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_outer_scan)
PGF_KERNEL(OuterThreads) outer_scan(OuterLaunch launch) { scanSegment<false>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_outer_scan_summary)
PGF_KERNEL(OuterThreads) outer_scan_summary(OuterLaunch launch) { scanSegment<true>(launch); }
#endif
