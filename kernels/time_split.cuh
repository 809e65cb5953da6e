// Time split: a sequence is cut into segments, each of which acts on a state as h → exp(elapsed·A)·h + summary. One
// kernel finds the summaries side by side, a prefix over them finds each segment's starting state, and a third kernel
// runs the segments side by side from those.
#pragma once
#include "decay.cuh"
#include "sums.cuh"

/// With one segment the scan takes one pass, and the operands are absent. They have a row per segment.
struct TimeSplit {
    int segments, segmentSteps;

    /// Shaped like a state: each segment's summary, which the prefix replaces by its starting state.
    Operand boundaries;

    /// The sum of Δ over the segment, per channel.
    Operand elapsed;

    /// Not zero where a reset within the segment cuts off the state that enters it.
    int* cuts;

    /// Called for each channel once its summaries are written.
    PGF_DEVICE void record(int64 row, int channel, Jet sum, bool cut) const {
        elapsed.store(row, channel, sum);
        if (channel == 0)
            cuts[row] = cut;
    }
};

struct PrefixArgs {
    int batch, channels;
    int64 stateSize;

    /// Whether to run from the last segment to the first, as a cotangent does.
    bool backwards;
    TimeSplit split;
    Operand a, stateIn, stateOut;
};
