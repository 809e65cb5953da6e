// What the rank-one scan shares with its adjoint. A step reads z = aᵀS, decays the state, writes x along b and v along
// k, and then reads y = qᵀS. In general x = z. The delta rule has a = decay·k, b = k and x = rate·(v − z), and writes
// nothing else. A reset makes the decay and a zero.
#pragma once
#include "matrix_state.cuh"

struct RankOneScanArgs {
    int batch, steps, heads, groups, keys, values;
    bool decaysByKey, deltaRule;

    /// A float64, which RTX cards convert slowly. The launch has it as a float.
    int64 wideScale;
    Operand q, k, a, b, v, logDecay, rate;
    const int* reset;
    Operand stateIn, stateOut, y;
    float* checkpoints;
};

/// The state's cotangent obeys a recurrence of the same kind backwards in time, whose step first writes v along k, then
/// reads z and y, decays the state, and writes x along b. For it the host exchanges A with B, Q with K, V with Y and
/// the two states. Under the delta rule the host gives K as both A and B.
struct RankOneLaunch {
    RankOneScanArgs args;
    Segments segments;
    float scale;
    StateCopies checkpoints;

    /// Optional, shaped as V: receives z.
    Operand reads;

    /// Per summary, a stored state with a column more for each key. Those columns are the segment's map on the state.
    Operand summaries;

    /// Per segment, a stored state: that before the segment, and where more keys than a slice holds wait their turn.
    Operand starts;

    // A run-time compilation knows these two.
    PGF_DEVICE bool deltaRule() const { return Shape::rule ? Shape::rule == 2 : args.deltaRule; }

    PGF_DEVICE bool backwards() const { return Shape::rule ? Shape::backwards : segments.backwards; }

    PGF_DEVICE bool readsQ() const { return !(deltaRule() && backwards()); }

    PGF_DEVICE bool writesK() const { return !deltaRule() || backwards(); }
};

/// Holding both sides keeps the compiler from choosing between their addresses, which needs local memory.
PGF_DEVICE Operand select(bool condition, const Operand& a, const Operand& b) {
    auto choose = [&](int64 first, int64 second) {
        first = ptx::held(first), second = ptx::held(second);
        return condition ? first : second;
    };
    Operand chosen = {};
    PGF_UNROLLED(p, Planes)
        chosen.planes[p] = (char*)choose(int64(a.planes[p]), int64(b.planes[p]));
    chosen.stride = choose(a.stride, b.stride);
    return chosen;
}

/// The steps between the scan's checkpoints.
constexpr int CheckpointSteps = tuning::RankOneChunkSteps;

/// A tile has a chunk's rows of a, or of b, and then those of q, or of k.
constexpr int SecondRows = CheckpointSteps;

PGF_DEVICE Jet finishA(Jet given, Jet decay, bool deltaRule, bool reset) {
    return select(reset, Jet{}, select(deltaRule, decay * given, given));
}
