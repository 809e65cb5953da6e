// What the outer-product scan shares with its adjoint.
#pragma once
#include "matrix_state.cuh"

struct OuterScanArgs {
    int batch, steps, heads, groups, keys, values;
    bool decaysByKey, readsFirst, keysLead;

    /// A float64, which RTX cards convert slowly. The launch has it as a float.
    int64 wideScale;
    Operand q, k, v, logDecay, gain, skip;
    const int* reset;
    Operand stateIn, stateOut, y;
    float* checkpoints;

    /// The state after step t is read by the query of step t + lag.
    PGF_DEVICE int lag() const { return readsFirst; }

    PGF_DEVICE Jet gainOf(int64 row, int head) const { return gain.present() ? gain.load(row, head) : Jet{} + 1; }

    /// Zero where a reset hides the state from the step's query.
    PGF_DEVICE float scaleOf(float scale, bool resets) const { return readsFirst && resets ? 0 : scale; }
};

/// The steps between the scan's checkpoints.
constexpr int CheckpointSteps = 16;
