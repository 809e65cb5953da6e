// Jets: Real Dual
// The adjoint of the outer-product scan, from a segment's last chunk to its first. It adds to the values' cotangent
// itself. The other cotangents are sums over blocks, of which it writes the parts.
#include "outer_walk.cuh"

struct OuterAdjointLaunch {
    OuterLaunch scan;
    Operand barV, barY, barStateIn, barStateOut;

    /// Per step, [heads of a group, strips, groups, keys].
    Operand qParts, kParts;

    /// Per step, [strips, heads, keys] for a decay by key, and else [heads, strips, keys], as is the gain's.
    Operand decayParts, gainParts;

    /// Per step, [strips, heads].
    Operand skipParts;
};

/// Keys per slice: as many as steps, so that one routine serves for all three products over the values.
constexpr int Width = Chunk;

/// A row for each step, and one of zeros for the query past the end.
using Square = Row<Chunk>[Chunk + 1];

/// product = left·rightᵀ, over so many values. A thread sums two rows by two columns.
PGF_DEVICE void contract(Square& product, const Strip& left, const Strip& right, int values) {
    int i = ownThread() / 8, j = ownThread() % 8;
    Jet sums[2][2] = {};
    ptx::barrier();
#pragma unroll 1
    for (int first = 0; first < values; first += 4) {
        Run<4> rows[2] = {left[i].read<4>(first), left[i + 8].read<4>(first)};
        Run<4> columns[2] = {right[j].read<4>(first), right[j + 8].read<4>(first)};
        PGF_UNROLLED(v, 4) {
            PGF_UNROLLED(a, 2) {
                PGF_UNROLLED(b, 2)
                    sums[a][b] = multiplyAdd(rows[a].at[v], columns[b].at[v], sums[a][b]);
            }
        }
    }
    PGF_UNROLLED(a, 2) {
        PGF_UNROLLED(b, 2)
            product[i + 8 * a].at[j + 8 * b] = sums[a][b];
    }
    if (ownThread() < Chunk)
        product[Chunk].at[ownThread()] = {};
    ptx::barrier();
}

/// The cotangents of a chunk's factors, and the way back from them to its queries, keys and decays.
struct Factors {
    Square fadedQueries, fadedKeys, weights;

    /// Each warp's share of the cotangent of the whole chunk's decay.
    Row<Width> whole[OuterThreads / WarpSize];

    /// Four threads share a key. Each follows every fourth step's key back through its fading, and the first also the
    /// state that enters the chunk. A decay's cotangent is thus a sum of the terms that pass through that decay, with
    /// no difference of large sums to cancel. The keys' cotangents replace those of the faded keys.
    PGF_DEVICE void unfade(const OuterChunk<Width, true>& chunk, int lag, Jet (&barQuery)[Chunk],
                           Jet (&barLog)[Chunk]) {
        int n = ownThread() / 4, part = ownThread() % 4;
#pragma unroll 1
        for (int s = part; s < Chunk + 4; s += 4) {
            bool isState = s >= Chunk;
            int first = !isState ? s : part == 0 ? -1 : Chunk;
            Jet faded = isState ? Jet{} + 1 : chunk.keys[s].at[n], trail[Chunk];
            Jet bar = isState ? whole[0].at[n] + whole[1].at[n] : fadedKeys[s].at[n];
            const Row<Chunk>* barReads = isState ? fadedQueries + lag : weights + lag;
            PGF_UNROLLED(t, Chunk) {
                faded = select(t > first, chunk.decays[t].at[n] * faded, faded);
                trail[t] = faded;
            }
            // Reading the decays and queries again takes fewer registers than keeping them.
            n = ptx::held(n);
            PGF_UNROLLED(back, Chunk) {
                int t = Chunk - 1 - back;
                if (t >= first) {
                    Jet barRead = barReads[t].at[isState ? n : s];
                    bar = multiplyAdd(barRead, chunk.queries[t + lag].at[n], bar);
                    barQuery[t] = multiplyAdd(barRead, trail[t], barQuery[t]);
                }
                if (t > first) {
                    barLog[t] = multiplyAdd(bar, trail[t], barLog[t]);
                    bar = chunk.decays[t].at[n] * bar;
                }
            }
            if (!isState)
                fadedKeys[s].at[n] = bar;
        }
    }

    PGF_DEVICE void writeParts(const OuterAdjointLaunch& launch, const OuterPlace& place,
                               const OuterChunk<Width, true>& chunk, int start, int firstKey) {
        const OuterLaunch& scan = launch.scan;
        const OuterScanArgs& args = scan.args;
        Jet barQuery[Chunk] = {}, barLog[Chunk] = {};
        unfade(chunk, args.lag(), barQuery, barLog);

        int n = ownThread() / 4, key = firstKey + n, count = key < args.keys ? lesser(Chunk, place.steps - start) : 0;
        int member = place.head - int((int64(place.group) * args.heads + args.groups - 1) / args.groups);
        int64 ofGroup = ((int64(member) * scan.strips + place.strip) * args.groups + place.group) * args.keys + key;
        int64 ofHead = (int64(place.head) * scan.strips + place.strip) * args.keys + key;
        int64 ofStrip = int64(place.strip) * args.heads + place.head;
        PGF_UNROLLED(quarter, 4) {
            int t = 4 * quarter + ownThread() % 4;
            int64 row = place.firstRow + start + t;
            Jet query = sumEachAcrossWarp<4>(barQuery + 4 * quarter, 2);
            Jet log = sumEachAcrossWarp<4>(barLog + 4 * quarter, 2);
            if (t >= count)
                continue;
            if (t + args.lag() < count)
                launch.qParts.store(row + args.lag(), ofGroup, scan.scaleOf(row + args.lag()) * query);
            if (t < args.lag())
                launch.qParts.store(row, ofGroup, scan.scaleOf(row) * fadedQueries[0].at[n]);
            launch.decayParts.store(row, args.decaysByKey ? ofStrip * args.keys + key : ofHead, log);
            launch.kParts.store(row, ofGroup, scan.gainOf(row, place.head) * fadedKeys[t].at[n]);
            if (launch.gainParts.present())
                launch.gainParts.store(row, ofHead,
                                       args.k.load(row, place.group * args.keys + key) * fadedKeys[t].at[n]);
            if (key == 0)
                launch.skipParts.store(row, ofStrip, weights[t].at[t]);
        }
    }
};

template <bool Summary>
PGF_DEVICE void retreatSegment(const OuterAdjointLaunch& launch) {
    __shared__ OuterChunk<Width, true> chunk;
    __shared__ Strip left, right;
    __shared__ Factors bar;
    const OuterScanArgs& args = launch.scan.args;
    OuterPlace place(launch.scan);
    int thread = ownThread(), values = lesser(OuterThreads, args.values - place.strip * OuterThreads);
#pragma unroll 1
    for (int firstKey = 0; firstKey < args.keys; firstKey += Width) {
        OuterWalk<Width, true, Summary> walk = {launch.scan, place, chunk, firstKey};
        walk.begin(launch.barStateOut);
#pragma unroll 1
        for (int start = (place.steps - 1) / Chunk * Chunk; start >= 0; start -= Chunk) {
            place.hold();
            walk.enter(start, left, launch.barY);
            if (Summary) {
                walk.advance(start, left, launch.barV, true);
                continue;
            }
            Jet state[Width] = {}, barState[Width];
            Operand saved = place.checkpoint(args, start);
            walk.eachKey([&](int n, int column) { state[n] = saved.load(0, column); });
            PGF_UNROLLED(n, Width) {
                right[n].at[thread] = state[n];
                barState[n] = walk.carry[n].high;
                state[n] = state[n] * barState[n];
            }
            Jet ofKey = sumEachAcrossWarp<Width>(state);
            if (thread % 2 == 0)
                bar.whole[thread / WarpSize].at[thread % WarpSize / 2] = ofKey;
            walk.advance(start, left, launch.barV, true);

            // Two strips of shared memory take the four factors in turn.
            contract(bar.fadedQueries, left, right, values);
            stageColumn(right, place.column(args, args.v, start));
            contract(bar.weights, left, right, values);
            PGF_UNROLLED(n, Width)
                left[n].at[thread] = barState[n];
            contract(bar.fadedKeys, right, left, values);
            bar.writeParts(launch, place, chunk, start, firstKey);
        }
        walk.end(launch.barStateIn);
    }
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_outer_scan_adjoint)
PGF_KERNEL(OuterThreads) outer_scan_adjoint(OuterAdjointLaunch launch) { retreatSegment<false>(launch); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_outer_scan_adjoint_summary)
PGF_KERNEL(OuterThreads) outer_scan_adjoint_summary(OuterAdjointLaunch launch) { retreatSegment<true>(launch); }
#endif
