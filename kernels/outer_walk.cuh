// The outer-product recurrence itself, which the scan and its adjoint both run.
#pragma once
#include "outer_chunk.cuh"

/// One value's share of a slice of the state. Going backwards it holds the cotangent, which obeys the same recurrence
/// with queries and keys exchanged. A summary starts from zero, and gives only the state at the segment's end.
template <int Width, bool Backwards, bool Summary>
struct OuterWalk {
    const OuterLaunch& launch;
    const OuterPlace& place;
    OuterChunk<Width, Backwards>& chunk;
    int firstKey;
    Carry carry[Width] = {};
    Total<Jet> elapsed = {};

    template <class Visit>
    PGF_DEVICE void eachKey(Visit visit) const {
        place.eachKey<Width>(launch.args, firstKey, visit);
    }

    PGF_DEVICE void begin(const Operand& state) {
        if (!Summary && launch.split.segments > 1)
            eachKey([&](int n, int column) { carry[n].high = launch.split.boundaries.load(place.segmentRow, column); });
        else if (!Summary)
            eachKey([&](int n, int column) {
                carry[n] = Carry::load(state, place.sequence, column, launch.args.stateSize());
            });
    }

    /// Prepares a chunk, and stages the values that drive the state.
    PGF_DEVICE void enter(int start, Strip& values, const Operand& source) {
        const OuterScanArgs& args = launch.args;
        constexpr bool WithQueries = !Summary || Backwards, WithKeys = !Summary || !Backwards;
        int step = start + ownThread() / 4;
        bool skips = !Summary && firstKey == 0 && step < place.steps;
        Jet skip = skips ? args.skip.load(place.firstRow + step, place.head) : Jet{};
        // The block may still be reading the chunk before.
        ptx::barrier();
        stageColumn(values, place.column(args, source, start));
        chunk.template stage<WithQueries, WithKeys>(launch, place, start, firstKey);
        ptx::barrier();
        elapsed.add(chunk.template fadeQueries<WithQueries>(args.lag()));
        if (WithKeys)
            chunk.template weigh<!Summary>(args.lag(), skip);
        ptx::barrier();
    }

    /// Takes the state across the chunk, and writes or adds what is read from it on the way.
    PGF_DEVICE void advance(int start, const Strip& values, const Operand& results, bool adds) {
        if (!place.active)
            return;
        // The outputs from this step on, with all that earlier steps have put into them. They move up at every step.
        Jet pending[Chunk] = {};
        Cursor out = place.column(launch.args, results, start, Backwards), earlier = out;
        if (!Summary && adds) {
            PGF_UNROLLED(d, Chunk)
                earlier.read(Backwards ? Chunk - 1 - d : d, pending[d]);
        }
        // The chunk's own share is summed on top of the remainder, which saves registers.
        each(chunk.whole, [&](int n, Jet decay) { carry[n].low = decay.value() * carry[n].low; });
#pragma unroll 1
        for (int i = 0; i < Chunk; i++) {
            int t = Backwards ? Chunk - 1 - i : i;
            Jet value = values[t].at[ptx::thread()], read[3] = {};
            each(Backwards ? chunk.fadedQueries[t] : chunk.fadedKey(t),
                 [&](int n, Jet key) { carry[n].low = multiplyAdd(key, value, carry[n].low); });
            if (Summary)
                continue;
            each(Backwards ? chunk.fadedKey(t) : chunk.fadedQueries[t],
                 [&](int n, Jet query) { read[n % 2] = multiplyAdd(query, carry[n].high, read[n % 2]); });
            each(chunk.weights[t],
                 [&](int d, Jet weight) { (d ? pending[d - 1] : read[2]) = multiplyAdd(weight, value, pending[d]); });
            out.write(t, read[0] + read[1] + read[2]);
        }
        each(chunk.whole, [&](int n, Jet decay) {
            Jet local = crossTerms(decay, carry[n].high, carry[n].low);
            carry[n].low = {};
            carry[n].update(chunk.kept[n], chunk.factor[n], local);
        });
    }

    PGF_DEVICE void end(const Operand& state) {
        if (Summary) {
            ptx::barrier();
            if (ownThread() < Width)
                chunk.whole.at[ownThread()] = elapsed.rounded();
            ptx::barrier();
            eachKey([&](int n, int column) {
                launch.split.boundaries.store(place.segmentRow, column, carry[n].high);
                launch.split.record(place.segmentRow, column, chunk.whole.at[n], false);
            });
        } else if (launch.split.segments == 1) {
            eachKey([&](int n, int column) { carry[n].store(state, place.sequence, column, launch.args.stateSize()); });
        }
    }
};
