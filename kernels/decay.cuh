// Decays, and the state that they carry from chunk to chunk.
//
// A state remembers about 1/|x| steps of a decay eˣ, and so multiplies the decay's error by that much. `ex2.approx`
// errs by 2 ulp, the same way at every step of a constant Δ, so it serves only where |x| is large. Nearer zero a
// polynomial gives the decay to half an ulp. That too would build up, so a chunk is also run from a zero state, and the
// carry takes the whole chunk in one step.
#pragma once
#include "functions.cuh"
#include "operand.cuh"

/// The binary exponent beyond which, on either side, `ex2.approx` takes over from `quickSlope`.
constexpr float QuickEdge = 0.75f;

/// (2ˣ − 1)/x within the edge: a minimax fit of degree 5, with a relative error of 7e-8 below zero and 2e-7 above.
PGF_DEVICE float quickSlope(float x) {
    return polynomial(x, 0.693147182f, 0.240225941f, 0.0555021502f, 0.00962185208f, 0.00134506472f, 0.000149598913f);
}

/// 2ˣ in eight instructions.
PGF_DEVICE float quickDecay(float x) { return ptx::ex2Beyond(x, QuickEdge, quickSlope(x) * x + 1); }

/// eˣ and φ₁(x) = (eˣ − 1)/x, for x of either sign.
struct Exponential {
    Curve exp, phi1;

    Exponential() = default;

    PGF_DEVICE explicit Exponential(float x) {
        bool near = ptx::abs(x) < 1;
        Series s(x);
        float far = ptx::ex2(x * Log2E), power = near ? s.phi1 * x + 1 : far;
        exp = {power, power, power};
        // Differentiating xφ₁ = eˣ − 1 gives each derivative from the one before, but cancels near zero.
        float inverse = quickReciprocal(x);
        phi1.value = near ? s.phi1 : (power - 1) * inverse;
        phi1.slope = near ? s.phi1 - s.phi2 : (power - phi1.value) * inverse;
        phi1.bend = near ? s.phi1 - 2 * (s.phi2 - s.phi3) : (power - 2 * phi1.slope) * inverse;
    }

    /// The same without φ₁″, in three quarters of the instructions.
    PGF_DEVICE static Exponential toFirstOrder(float x) {
        // A minimax fit of degree 6, with a relative error of 6e-8 below zero and 2e-7 above.
        float phi2 = polynomial(x, 0.5f, 0.166666731f, 0.0416660942f, 0.00833174028f, 0.00139056856f, 0.000202646654f,
                                2.39166275e-05f);
        float phi1 = phi2 * x + 1, binary = x * Log2E, inverse = ptx::rcp(x);
        float power = ptx::ex2Beyond(binary, Log2E, phi1 * x + 1);
        bool far = ptx::abs(binary) > Log2E;
        Exponential e;
        e.exp = {power, power, power};
        e.phi1.value = far ? ptx::fma(power, inverse, -inverse) : phi1;
        e.phi1.slope = far ? (power - e.phi1.value) * inverse : phi1 - phi2;
        e.phi1.bend = 0;
        return e;
    }
};

/// 2⁻¹²⁰. A smaller state counts as zero: its low half is subnormal, and would slow a CPU that took it over.
constexpr float LeastState = 7.52316385e-37f;

/// A state as a pair of floats: the rounded state, and what the rounding left over.
struct Carry {
    Jet high, low;

    /// Reads a pair whose low half lies `count` columns after its high half.
    PGF_DEVICE static Carry load(const Operand& pairs, int64 row, int64 column, int64 count) {
        return {pairs.load(row, column), pairs.load(row, count + column)};
    }

    PGF_DEVICE void store(const Operand& pairs, int64 row, int64 column, int64 count) const {
        Carry kept = *this;
        PGF_UNROLLED(p, Planes) {
            if (ptx::abs(high.plane[p]) < LeastState)
                kept.high.plane[p] = kept.low.plane[p] = 0;
        }
        pairs.store(row, column, kept.high);
        pairs.store(row, count + column, kept.low);
    }

    /// state = (kept + factor)·state + local. Under a weak decay the state is kept (1) and the factor is expm1, which
    /// does not round a decay of 1 − 1e-9 to 1. Under a strong one that would cancel, so the state is replaced (0).
    PGF_DEVICE void update(float kept, float factor, Jet local) {
        PGF_UNROLLED(p, Planes) {
            float before = high.plane[p];
            float increment = ptx::fma(kept, low.plane[p], ptx::fma(factor, before, local.plane[p]));
            // Flushing lets a state decay to zero, where rounding would hold it at the least subnormal.
            high.plane[p] = ptx::fmaFlushing(kept, before, increment);
            low.plane[p] = increment - ptx::fma(-kept, before, high.plane[p]);
        }
    }

    /// state = exp(exponent)·state + local, where the caller has put the exponent's derivatives into `local`.
    PGF_DEVICE void advance(float exponent, Jet local) {
        bool weak = ptx::abs(exponent) < 1;
        float power = ptx::ex2(exponent * Log2E);
        update(weak ? 1 : 0, weak ? Series(exponent).phi1 * exponent : power, local);
    }

    /// The same for a decay of 2ˣ, in fewer instructions.
    PGF_DEVICE void advanceQuickly(float x, Jet local) {
        update(ptx::abs(x) > QuickEdge ? 0 : 1, ptx::ex2Beyond(x, QuickEdge, quickSlope(x) * x), local);
    }

    /// state = exp(exponent)·state + local.
    PGF_DEVICE void advance(Jet exponent, Jet local) {
        advance(exponent.value(), crossTerms(chain(Exponential(exponent.value()).exp, exponent), high, local));
    }
};
