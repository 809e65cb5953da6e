// What the traces and the curvature of the diagonal scan share.
#pragma once
#include "diagonal_scan.cuh"

/// One step, exp(ΔA)·h + gain·v, with its partial derivatives by A and by Δ while h is held still. A jet would spend
/// most of its products on zeros here, since each parameter moves only one of the two.
struct StepPartials {
    float gain;
    Curve byRate, byDelta;

    /// `decayed` is exp(ΔA)·h, and `input` is v. The curves' values are not set.
    PGF_DEVICE StepPartials(Discretization rule, float delta, float rate, const Exponential& e, float decayed,
                            float input) {
        bool euler = rule == Discretization::Euler, held = rule == Discretization::Zoh;

        // The derivatives by ΔA, with any factor Δ of the gain held still.
        float scaled = euler ? 0 : held ? delta * input : input;
        float first = e.phi1.slope * scaled + decayed, second = e.phi1.bend * scaled + decayed;
        gain = euler ? delta : held ? delta * e.phi1.value : e.phi1.value;
        byRate = {0, delta * first, delta * (delta * second)};

        // The held gain's slope in Δ is the decay. The product rule would find it as φ₁ + ΔA·φ₁′, which cancels.
        float slope = held ? rate * decayed + e.exp.value * input : rate * first + (euler ? input : 0);
        byDelta = {0, slope, rate * (held ? slope : rate * second)};
    }
};

/// Δ and its two derivatives, given the operand Delta plus its bias.
PGF_DEVICE Curve deltaOf(const DiagonalScanArgs& args, float raw) {
    Curve delta = {raw, 1, 0};
    if (args.softplus)
        delta = curve::softplus(raw);
    return delta;
}

/// The column of a channel's first state in B and C.
PGF_DEVICE int64 firstCoupling(const DiagonalScanArgs& args, int channel) {
    return int64(channel) * args.groups / args.channels * args.states;
}

/// These kernels are compiled over Real alone, whose jet is one float.
PGF_DEVICE Jet real(float x) {
    Jet jet = {};
    jet.plane[0] = x;
    return jet;
}

PGF_DEVICE float number(const Operand& operand, int64 row, int64 column) { return operand.load(row, column).value(); }

PGF_DEVICE void put(const Operand& operand, int64 row, int64 column, float x) { operand.store(row, column, real(x)); }
