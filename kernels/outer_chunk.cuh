// A chunk of the outer-product scan in shared memory, and the factors of its products.
#pragma once
#include "outer_scan.cuh"

template <int Count>
struct Run {
    Jet at[Count];
};

/// Jets in shared memory. The padding spreads a column over the banks.
template <int Count>
struct alignas(16) Row {
    Jet at[Count];
    float padding[4];

    /// So many jets from a multiple of that number on, four floats at a time if they divide so.
    template <int Length>
    PGF_DEVICE Run<Length> read(int first) const {
        Run<Length> run;
        if constexpr (Length * Planes % 4 == 0) {
            PGF_UNROLLED(q, Length * Planes / 4) {
                Quad quad = ((const Quad*)(at + first))[q];
                PGF_UNROLLED(i, 4)
                    run.at[(4 * q + i) / Planes].plane[(4 * q + i) % Planes] = quad.at[i];
            }
        } else {
            PGF_UNROLLED(i, Length)
                run.at[i] = at[first + i];
        }
        return run;
    }
};

/// Calls `visit` with the number and the value of each jet of a row.
template <int Count, class Visit>
PGF_DEVICE void each(const Row<Count>& row, Visit visit) {
    PGF_UNROLLED(four, Count / 4) {
        Run<4> run = row.template read<4>(4 * four);
        PGF_UNROLLED(i, 4)
            visit(4 * four + i, run.at[i]);
    }
}

/// A chunk of an operand shaped like V, or a slice of a state.
using Strip = Row<OuterThreads>[Chunk];

PGF_DEVICE void stageColumn(Strip& strip, Cursor source) {
    Jet column[Chunk] = {};
    PGF_UNROLLED(t, Chunk)
        source.read(t, column[t]);
    int thread = ownThread();
    PGF_UNROLLED(t, Chunk)
        strip[t].at[thread] = column[t];
}

/// One slice of a head's queries, keys and decays over a chunk. Steps and keys past the end have no effect.
template <int Width, bool Backwards>
struct OuterChunk {
    /// The queries times the scale, and the keys times the gain.
    Row<Width> queries[Chunk + 1], keys[Backwards ? 2 * Chunk : Chunk], decays[Chunk];

    /// Each query times the decay since the chunk's start.
    Row<Width> fadedQueries[Chunk + 1];

    /// [t][d]: how much of value t is in output t + d; or, for the adjoint, of value t − d in output t.
    Row<Chunk> weights[Chunk];

    /// The whole chunk's decay, and the two numbers that `Carry::update` takes for it.
    Row<Width> whole;
    alignas(16) float kept[Width], factor[Width];

    /// A key times the decay until the chunk's end. It replaces the key, unless the adjoint needs both.
    PGF_DEVICE Row<Width>& fadedKey(int step) { return keys[Backwards ? Chunk + step : step]; }

    /// Brings a chunk in. Until `fadeQueries`, the faded queries' rows hold the log decays.
    template <bool WithQueries, bool WithKeys>
    PGF_DEVICE void stage(const OuterLaunch& launch, const OuterPlace& place, int start, int firstKey) {
        const OuterScanArgs& args = launch.args;
        // Eight threads read one sector of a row.
        constexpr int Lanes = 8, Each = Width / Lanes;
        int lane = ownThread() % Lanes, key = firstKey + lane;
#pragma unroll 1
        for (int t = ownThread() / Lanes; t < Chunk; t += OuterThreads / Lanes) {
            bool exists = start + t < place.steps;
            int64 row = place.firstRow + (exists ? start + t : 0);
            Jet q[Each] = {}, k[Each] = {}, log[Each] = {};
            auto read = [&](const Operand& operand, int owner, Jet(&into)[Each]) {
                Cursor cursor;
                cursor.start(operand, row, owner * args.keys + key, exists ? args.keys - key : 0);
                cursor.stride = Lanes * sizeof(float);
                PGF_UNROLLED(i, Each)
                    cursor.read(i * Lanes, into[i]);
            };
            if (WithQueries)
                read(args.q, place.group, q);
            if (WithKeys)
                read(args.k, place.group, k);
            if (args.decaysByKey)
                read(args.logDecay, place.head, log);
            else if (exists)
                log[0] = args.logDecay.load(row, place.head);
            Jet gain = WithKeys && exists ? launch.gainOf(row, place.head) : Jet{}, floored, decay;
            float scale = launch.scaleOf(row);
            bool reset = exists && args.resets(row);
            PGF_UNROLLED(i, Each) {
                if (i == 0 || args.decaysByKey) {
                    // The decay at this floor is exactly zero, and sums of it stay finite.
                    floored = select(reset || log[i].value() < -1e6f, Jet{} + -1e6f, log[i]);
                    decay = chain(Exponential(floored.value()).exp, floored);
                }
                int n = lane + i * Lanes;
                decays[t].at[n] = decay;
                fadedQueries[t + args.lag()].at[n] = floored;
                if (WithQueries)
                    queries[t].at[n] = scale * q[i];
                if (WithKeys)
                    keys[t].at[n] = gain * k[i];
            }
        }
        if (WithQueries && ownThread() < Width)
            queries[Chunk].at[ownThread()] = {};
    }

    /// A thread takes one key through the chunk, and returns its sum of log decays.
    template <bool WithQueries>
    PGF_DEVICE Jet fadeQueries(int lag) {
        int n = ownThread();
        Jet sum = {}, fade = Jet{} + 1;
        if (n >= Width)
            return sum;
        if (WithQueries && lag)
            fadedQueries[0].at[n] = queries[0].at[n];
#pragma unroll 4
        for (int t = 0; t < Chunk; t++) {
            sum += fadedQueries[t + lag].at[n];
            if (WithQueries) {
                fade = decays[t].at[n] * fade;
                fadedQueries[t + lag].at[n] = queries[t + lag].at[n] * fade;
            }
        }
        Exponential e(sum.value());
        bool weak = ptx::abs(sum.value()) < 1;
        whole.at[n] = chain(e.exp, sum);
        kept[n] = weak ? 1 : 0;
        factor[n] = weak ? e.phi1.value * sum.value() : e.exp.value;
        return sum;
    }

    /// Four threads let one step's key fade, and meet it with each later query on the way. The skip is that step's.
    template <bool WithWeights>
    PGF_DEVICE void weigh(int lag, Jet skip) {
        constexpr int Each = Width / 4;
        int s = ownThread() / 4, first = ownThread() % 4 * Each;
        Run<Each> faded = keys[s].template read<Each>(first);
#pragma unroll 1
        for (int t = 0; t < Chunk; t++) {
            if (t > s) {
                Run<Each> decay = decays[t].template read<Each>(first);
                PGF_UNROLLED(i, Each)
                    faded.at[i] = decay.at[i] * faded.at[i];
            }
            if (WithWeights) {
                int reader = t + lag;
                Jet sum = {};
                if (t >= s && reader < Chunk) {
                    Run<Each> query = queries[reader].template read<Each>(first);
                    PGF_UNROLLED(i, Each)
                        sum = multiplyAdd(query.at[i], faded.at[i], sum);
                }
                sum = acrossLanes<4>(sum, Plus());
                // The pairs that do not meet wrap around to the distances that lead out of the chunk.
                int distance = (reader - s) & (Chunk - 1);
                if (first == 0)
                    weights[Backwards ? reader % Chunk : s].at[distance] = distance == 0 ? sum + skip : sum;
            }
        }
        PGF_UNROLLED(i, Each)
            fadedKey(s).at[first + i] = faded.at[i];
    }
};
