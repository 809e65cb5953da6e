// What a chunk of the rank-one scan reads and writes, spread over the lanes that share two values.
#pragma once
#include "rank_one_chunk.cuh"

constexpr int Rounds = Chunk / RoundSteps;

/// A thread has one of its two values, at one step of each round of four.
struct ChunkValues {
    /// [Z; Y] and [X; V], by round.
    Jet read[2 * Rounds], written[2 * Rounds];
    Jet rates[Rounds];

    PGF_DEVICE static int ownStep(int round) { return round * RoundSteps + keyLane() / OwnValues; }

    /// That of the lane which has the sth step of a round, and the jth value.
    PGF_DEVICE static Jet from(int s, int j, Jet own) { return exchange(own, 4 * (keyLane() ^ (s * OwnValues + j))); }

    /// Calls `visit` with each round, and the row and column of the thread's element if it exists.
    template <class Visit>
    PGF_DEVICE static void eachElement(const RankOneLaunch& launch, const SlicePlace& place, int start, Visit visit) {
        const RankOneScanArgs& args = launch.args;
        int value = place.firstValue + ownValue() + keyLane() % OwnValues;
        PGF_UNROLLED(round, Rounds) {
            int step = launch.backwards() ? start - ownStep(round) : start + ownStep(round);
            if (step < args.steps)
                visit(round, int64(place.sequence) * args.steps + step, place.head * args.values + value,
                      value < args.values);
        }
    }

    /// A summary's columns past the values have no drive.
    PGF_DEVICE void begin(const RankOneLaunch& launch, const SlicePlace& place, int start) {
        PGF_UNROLLED(round, Rounds)
            read[round] = read[Rounds + round] = written[Rounds + round] = rates[round] = {};
        eachElement(launch, place, start, [&](int round, int64 row, int column, bool isValue) {
            written[Rounds + round] = loadSpread<1, 1>(launch.args.v, row, column, isValue).at[0];
            if (launch.deltaRule())
                rates[round] = launch.args.rate.load(row, place.head);
        });
    }

    PGF_DEVICE void addReads(const StateSlice& state, const RankOneChunk& chunk, bool readsQ) {
#pragma unroll 1
        for (int first = 0; first < (readsQ ? 2 : 1) * Chunk; first += RoundSteps) {
            Jet sums[KeyLanes] = {};
            read[0] += state.read(chunk.readers, first, sums);
            rotate(read);
        }
        if (!readsQ)
            rotate(read), rotate(read);
    }

    /// Finds X by forward substitution, and adds the chunk's own terms to Z and Y.
    PGF_DEVICE void solve(const RankOneLaunch& launch, const RankOneChunk& chunk, bool readsQ) {
        PGF_UNROLLED(s, Chunk) {
            int own = s / RoundSteps;
            // A later value must not reach a step even times zero, since it may be NaN.
            auto spread = [&](int writer, Jet value, int firstForZ) {
                value = from(s % RoundSteps, keyLane() % OwnValues, value);
                PGF_UNROLLED(round, Rounds) {
                    int t = ownStep(round);
                    if (round > own || (round == own && t >= firstForZ))
                        read[round] = multiplyAdd(chunk.weights.get(writer, t), value, read[round]);
                    if (readsQ && (round > own || (round == own && t >= s))) {
                        Jet weight = chunk.weights.get(writer, SecondRows + t);
                        read[Rounds + round] = multiplyAdd(weight, value, read[Rounds + round]);
                    }
                }
            };
            if (launch.writesK())
                spread(SecondRows + s, written[Rounds + own], s);
            Jet target = select(launch.backwards(), Jet{}, written[Rounds + own]);
            written[own] = select(launch.deltaRule(), rates[own] * (target - read[own]), read[own]);
            spread(s, written[own], s + 1);
        }
    }

    /// Backwards it adds to the values' cotangent, which under the delta rule is −x.
    PGF_DEVICE void store(const RankOneLaunch& launch, const SlicePlace& place, int start) const {
        eachElement(launch, place, start, [&](int round, int64 row, int column, bool isValue) {
            if (!isValue)
                return;
            Jet y = select(launch.readsQ(), read[Rounds + round], -written[round]);
            launch.args.y.store(row, column, launch.backwards() ? y + launch.args.y.load(row, column) : y);
            if (launch.reads.present())
                launch.reads.store(row, column, read[round]);
        });
    }

    PGF_DEVICE void write(StateSlice& state, const RankOneChunk& chunk, bool writesK) {
#pragma unroll 1
        for (int first = 0; first < (writesK ? 2 : 1) * Chunk; first += RoundSteps) {
            PGF_UNROLLED(s, RoundSteps)
                state.write(chunk.writers, first + s, {from(s, 0, written[0]), from(s, 1, written[0])});
            rotate(written);
        }
        if (!writesK)
            rotate(written), rotate(written);
    }
};
