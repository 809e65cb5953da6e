// Time split: a sequence is cut into segments, each of which acts on a state as h → exp(elapsed·A)·h + summary. One
// kernel finds the summaries side by side, and a prefix over them gives each segment's starting state. The forward
// scans go on as scan_block.cuh says. An adjoint's prefix is a kernel, after which a third runs the segments.
#pragma once
#include "decay.cuh"
#include "sums.cuh"

/// With one segment the scan takes one pass, and the operands are absent. They have a row per segment.
struct TimeSplit {
    int segments, segmentSteps;

    /// Shaped like a state: each segment's summary, which a prefix kernel replaces by its starting state.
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

/// The prefix of an adjoint, which runs from the last segment to the first.
struct PrefixArgs {
    int batch, channels;
    int64 stateSize;
    TimeSplit split;
    Operand a, stateIn, stateOut;
};
