// Jets: Real Dual
// The cotangents of the rank-one scan's vectors, decays and rate. See matrix_adjoint.cuh. The two runs of the scan have
// saved each step's z and its cotangent, so the keys no longer depend on each other.
#include "matrix_adjoint.cuh"
#include "rank_one_scan.cuh"

struct RankOneAdjointLaunch {
    RankOneScanArgs args;
    float scale;
    StateCopies states, barStates;

    /// Shaped as V: z, and the cotangents of x and y.
    Operand reads, barWritten, barY;
    Operand qParts, kParts, aParts, bParts, decayParts, rateParts;
};

constexpr int Chunk = CheckpointSteps, OwnSteps = Chunk / Lanes;
using Place = AdjointPlace<RankOneScanArgs, Chunk>;

/// Cotangents that a lane sums for each step.
struct StepSums {
    Jet a[Chunk], q[Chunk], log[Chunk];
};

struct AdjointChunk {
    /// [A; Q] and [B; K], unfaded.
    KeyTile<Rows> readers, writers;
    KeyTile<Chunk> decays;

    /// The cotangent of [Z; Y], and [X; V].
    ValueTile barRead, written;

    /// The cotangents of the chunk's factors (see rank_one_chunk.cuh). That of the weights is [reader][writer].
    KeyTile<Rows> barReaders, barWriters;
    SharedTile<Rows, Rows> barWeights;

    /// A warp brings one step's values in. Under the delta rule it goes back through x = rate·(v − z).
    PGF_DEVICE void stageValues(const RankOneAdjointLaunch& launch, const Place& place, int t) {
        const RankOneScanArgs& args = launch.args;
        Jets<2> x = place.loadValues(launch.reads, t), bar = place.loadValues(launch.barWritten, t);
        Jets<2> v = place.loadValues(args.v, t), barY = place.loadValues(launch.barY, t);
        if (args.deltaRule) {
            bool exists = place.start + t < args.steps;
            Jet rate = loadSpread<1, 1>(args.rate, place.row(t), place.head, exists).at[0], barRate = {};
            PGF_UNROLLED(j, 2) {
                Jet error = v.at[j] - x.at[j];
                barRate = multiplyAdd(bar.at[j], error, barRate);
                x.at[j] = rate * error, bar.at[j] = -(rate * bar.at[j]);
            }
            barRate = acrossLanes(barRate, Plus());
            if (exists && place.key < SliceKeys && ownLane() == 0)
                place.storeForHead(launch.rateParts, t, barRate);
        }
        setValues(barRead, t, bar), setValues(barRead, SecondRows + t, barY);
        setValues(written, t, x), setValues(written, SecondRows + t, v);
    }

    /// Brings a chunk in, and returns the key's whole decay.
    PGF_DEVICE Jet stage(const RankOneAdjointLaunch& launch, const Place& place) {
        const RankOneScanArgs& args = launch.args;
        Jet sum = {};
#pragma unroll 1
        for (int first = 0; first < Chunk; first += Lanes) {
            int t = first + place.lane;
            Jet log = place.loadLog(t), a = place.loadKey(args.a, t), q = place.loadKey(args.q, t);
            Jet b = place.loadKey(args.b, t), k = place.loadKey(args.k, t);
            stageValues(launch, place, first + ownWarp());
            Jet decay = decayOf(log);
            readers.set(t, place.column, finishA(select(args.deltaRule, k, a), decay, args.deltaRule, place.resets(t)));
            readers.set(SecondRows + t, place.column, launch.scale * q);
            writers.set(t, place.column, select(args.deltaRule, k, b));
            writers.set(SecondRows + t, place.column, k);
            decays.set(t, place.column, decay);
            sum += log;
        }
        return decayOf(acrossKeyLanes(sum));
    }

    /// Takes the state's cotangent to the chunk's start.
    PGF_DEVICE void retreat(const Place& place, Jet whole, Jet (&barState)[OwnValues]) const {
        Jet fade = Jet{} + 1, local[OwnValues] = {};
#pragma unroll 1
        for (int t = 0; t < Chunk; t++) {
            place.addRow(readers.get(t, place.column) * fade, barRead, t, local);
            fade = decays.get(t, place.column) * fade;
            place.addRow(readers.get(SecondRows + t, place.column) * fade, barRead, SecondRows + t, local);
        }
        PGF_UNROLLED(i, OwnValues)
            barState[i] = multiplyAdd(whole, barState[i], local[i]);
    }

    /// Each lane follows every fourth writer back through its fading, and the first also the state that enters the
    /// chunk, as the outer-product scan's adjoint does. The writers' cotangents replace those of the faded ones.
    PGF_DEVICE void unfade(const Place& place, int rows, Jet barWhole, StepSums& sums) {
        int n = place.column;
#pragma unroll 1
        for (int s = place.lane; s < rows + Lanes; s += Lanes) {
            bool isState = s >= rows;
            int first = !isState ? s % Chunk : place.lane == 0 ? -1 : Chunk;
            Jet bar = isState ? barWhole : barWriters.get(s, n), trail[Chunk + 1];
            trail[0] = isState ? Jet{} + 1 : writers.get(s, n);
            PGF_UNROLLED(t, Chunk)
                trail[t + 1] = select(t > first, decays.get(t, n) * trail[t], trail[t]);
            auto meet = [&](int reader, Jet faded, Jet& barReader) {
                Jet barWeight = isState ? barReaders.get(reader, n) : barWeights.get(reader, s);
                bar = multiplyAdd(barWeight, readers.get(reader, n), bar);
                barReader = multiplyAdd(barWeight, faded, barReader);
            };
            PGF_UNROLLED(back, Chunk) {
                int t = Chunk - 1 - back;
                if (t >= first)
                    meet(SecondRows + t, trail[t + 1], sums.q[t]);
                if (t > first) {
                    sums.log[t] = multiplyAdd(bar, trail[t + 1], sums.log[t]);
                    bar = decays.get(t, n) * bar;
                    meet(t, trail[t], sums.a[t]);
                }
            }
            if (!isState)
                barWriters.set(s, n, bar);
        }
    }

    /// Writes the parts of the lane's step t.
    PGF_DEVICE void writeParts(const RankOneAdjointLaunch& launch, const Place& place, int t, Jet barA, Jet barQ,
                               Jet barLog) const {
        int n = place.column;
        barA = select(place.resets(t), Jet{}, barA);
        place.storeForGroup(launch.qParts, t, launch.scale * barQ);
        if (launch.args.deltaRule) {
            barLog = multiplyAdd(barA, readers.get(t, n), barLog);
            place.storeForGroup(launch.kParts, t, multiplyAdd(decays.get(t, n), barA, barWriters.get(t, n)));
        } else {
            place.storeForGroup(launch.aParts, t, barA);
            place.storeForGroup(launch.bParts, t, barWriters.get(t, n));
            place.storeForGroup(launch.kParts, t, barWriters.get(SecondRows + t, n));
        }
        place.storeForDecay(launch.decayParts, t, barLog);
    }
};

PGF_KERNEL(AdjointThreads) rank_one_scan_adjoint(RankOneAdjointLaunch launch) {
    __shared__ AdjointChunk chunk;
    Place place(launch.args);
    int writers = launch.args.deltaRule ? Chunk : Rows;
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
        place.contract(chunk.barReaders, chunk.barRead, Rows, state);
        place.contract(chunk.barWriters, chunk.written, writers, barState);
        place.multiply(chunk.barWeights, chunk.barRead, chunk.written);
        if (place.start > place.lastStart)
            chunk.retreat(place, whole, barState);
        ptx::barrier();

        StepSums sums = {};
        chunk.unfade(place, writers, barWhole, sums);
        PGF_UNROLLED(i, OwnSteps) {
            auto own = [&](Jet* steps) { return sumEachAcrossLanes<Lanes>(steps + Lanes * i, WarpSize / 2); };
            Jet barA = own(sums.a), barQ = own(sums.q), barLog = own(sums.log);
            chunk.writeParts(launch, place, Lanes * i + place.lane, barA, barQ, barLog);
        }
    }
}
