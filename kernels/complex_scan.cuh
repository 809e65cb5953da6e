// What the diagonal scan with complex decays shares with its adjoint: one state's coefficients, and its carry's way
// across a chunk of steps.
#pragma once
#include "complex.cuh"
#include "diagonal_scan.cuh"

/// Steps between carries.
constexpr int ComplexChunk = 4 * Span;

struct ComplexMode {
    Jet bias;

    /// The slope is in A.
    ComplexJet rate, decay, gain, gainSlope;

    /// The last rotation that was worked out, and over how long. Under a steady Δ it serves again and again.
    Complex<Pair> rotation;
    Pair rotated;

    /// The sums of Δ.
    Total<Jet> ofChunk;
    Carry ofSegment;

    /// Sets the coefficients of a steady Δ, given the rate.
    PGF_DEVICE void begin(const DiagonalScanArgs& args, Jet deltaBias) {
        bias = deltaBias, ofChunk = {}, ofSegment = {};
        // A steady decay's error adds up over a chunk, so it is rounded from a pair.
        rotated = {bias.value(), 0}, rotation = rotationOver(rotated, valueOf(rate));
        discretize(args.rule(), bias, valueOf(rotation));
    }

    PGF_DEVICE void discretize(Discretization rule, Jet delta) {
        discretize(rule, delta, decayOver(delta.value(), valueOf(rate)));
    }

    /// Ends a chunk of so many steps, and returns its sum of Δ.
    PGF_DEVICE Carry endChunk(const DiagonalScanArgs& args, int steps) {
        Carry duration = args.delta.present() ? multiplyAdd(Pair{1, 0}, {ofChunk.high, ofChunk.low}, Carry{})
                                              : multiplyAdd(Pair{float(steps), 0}, {bias, {}}, Carry{});
        ofSegment = multiplyAdd(Pair{1, 0}, ofSegment, duration);
        ofChunk = {};
        return duration;
    }

    /// carry = exp(duration·A)·carry + local.
    template <bool Conjugated>
    PGF_DEVICE void advance(ComplexCarry& carry, Carry duration, ComplexJet local) {
        if (duration.high.value() != rotated.high || duration.low.value() != rotated.low)
            rotated = {duration.high.value(), duration.low.value()}, rotation = rotationOver(rotated, valueOf(rate));
        if constexpr (Conjugated)
            carry.advance(rotation.conjugate(), (rate * duration.high).conjugate(), local);
        else
            carry.advance(rotation, rate * duration.high, local);
    }

  private:
    PGF_DEVICE void discretize(Discretization rule, Jet delta, Number power) {
        ComplexJet exponent = rate * delta;
        decay = chain(power, power, power, exponent);
        gain = {delta, {}}, gainSlope = {};
        if (rule == Discretization::Euler)
            return;
        // The gain's slope in Δ is the decay, where the product rule would give φ₁ + ΔAφ₁′, which cancels. So Δ is
        // held at its value first, and its change δ then adds δ·exp((Δ + δ/2)·A), exact to second order.
        float held = delta.value();
        Jet change = delta;
        change.plane[0] = 0;
        ComplexJet atHeld = scaled(held, rate), moved = scaled(power, change);
        if constexpr (Planes == 4)
            moved = chain(power, power, {}, rate * (delta - 0.5f * change)) * change;
        ComplexGain phi(valueOf(exponent), power);
        gain = scaled(held, chain(phi.value, phi.slope, phi.bend, atHeld)) + moved;
        gainSlope = scaled(held, scaled(held, chain(phi.slope, phi.bend, {}, atHeld)) + moved);
    }
};
