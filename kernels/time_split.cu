// Jets: Real Dual
#include "time_split.cuh"

/// One thread takes one element of the state's cotangent back through all segments.
PGF_KERNEL(FlatThreads) prefix(PrefixArgs args) {
    int64 sequence = flatIndex() / args.stateSize, column = flatIndex() % args.stateSize;
    if (sequence >= args.batch)
        return;
    const TimeSplit& split = args.split;
    int channel = int(column % args.channels);
    Jet a = args.a.load(sequence, column);
    Carry carry = Carry::load(args.stateIn, sequence, column, args.stateSize);
#pragma unroll 1
    for (int i = 0; i < split.segments; i++) {
        int64 row = sequence * split.segments + split.segments - 1 - i;
        Jet summary = split.boundaries.load(row, column), elapsed = split.elapsed.load(row, channel);
        bool cut = split.cuts[row];
        split.boundaries.store(row, column, carry.high);
        if (cut)
            carry = {summary, {}};
        else
            carry.advance(elapsed * a, summary);
    }
    carry.store(args.stateOut, sequence, column, args.stateSize);
}
