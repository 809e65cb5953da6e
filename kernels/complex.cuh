// Complex numbers over floats, jets and pairs, and the functions of them that a complex decay needs.
#pragma once
#include "pair.cuh"

PGF_DEVICE float multiplyAdd(float a, float b, float c) { return a * b + c; }

template <class T>
struct Complex {
    T re, im;

    PGF_DEVICE Complex conjugate() const { return {re, -im}; }

    PGF_DEVICE Complex operator+(Complex b) const { return {re + b.re, im + b.im}; }

    PGF_DEVICE Complex operator-(Complex b) const { return {re - b.re, im - b.im}; }

    PGF_DEVICE void operator+=(Complex b) { *this = *this + b; }

    PGF_DEVICE Complex operator*(T b) const { return {re * b, im * b}; }

    PGF_DEVICE Complex operator*(Complex b) const {
        return {multiplyAdd(re, b.re, -im * b.im), multiplyAdd(re, b.im, im * b.re)};
    }

    /// this·b + c.
    PGF_DEVICE Complex timesPlus(Complex b, Complex c) const {
        return {multiplyAdd(re, b.re, multiplyAdd(-im, b.im, c.re)),
                multiplyAdd(re, b.im, multiplyAdd(im, b.re, c.im))};
    }

    /// The real part of this number's conjugate times b.
    PGF_DEVICE T dot(Complex b) const { return multiplyAdd(re, b.re, im * b.im); }
};

using Number = Complex<float>;
using ComplexJet = Complex<Jet>;

PGF_DEVICE Number valueOf(ComplexJet x) { return {x.re.value(), x.im.value()}; }

PGF_DEVICE Number valueOf(Complex<Pair> x) { return {x.re.high, x.im.high}; }

PGF_DEVICE ComplexJet scaled(float factor, ComplexJet x) { return {factor * x.re, factor * x.im}; }

PGF_DEVICE ComplexJet scaled(Number factor, Jet x) { return {factor.re * x, factor.im * x}; }

/// f(x) for an analytic f, given f, f′ and f″ at x's value.
PGF_DEVICE ComplexJet chain(Number f, Number slope, Number bend, ComplexJet x) {
    return {chain(Surface{f.re, slope.re, -slope.im, bend.re, -bend.im, -bend.re}, x.re, x.im),
            chain(Surface{f.im, slope.im, slope.re, bend.im, bend.re, -bend.im}, x.re, x.im)};
}

constexpr float Pi = 3.14159274f, PiRoundedAway = -8.74227766e-08f;

/// The nearest integer, for |x| below 2²².
PGF_DEVICE float nearestInteger(float x) { return (x + 12582912.0f) - 12582912.0f; }

/// exp(Δ·A). Half turns come off the exact product Δ·ω, so that a fast oscillation loses no digits of its phase.
PGF_DEVICE Number decayOver(float delta, Number rate) {
    float phase = roundedProduct(delta, rate.im), turns = nearestInteger(phase * (1 / Pi));
    float angle = ptx::fma(turns, -Pi, phase) + ptx::fma(turns, -PiRoundedAway, ptx::fma(delta, rate.im, -phase));
    float size = Exponential(delta * rate.re).exp.value, square = angle * angle;
    size = turns == 2 * nearestInteger(0.5f * turns) ? size : -size;
    // Each interpolates its function at the Chebyshev points of a quarter turn.
    return {size * polynomial(square, 1, -0.5f, 0.0416666605f, -0.00138886378f, 2.47734988e-05f, -2.6272761e-07f),
            size * (angle * polynomial(square, 1, -0.166666672f, 0.00833333284f, -0.000198410751f, 2.75356274e-06f,
                                       -2.40610323e-08f))};
}

/// exp(duration·A) within 1e-11. An error in its phase is the same in every chunk and never decays, and a million steps
/// multiply it by 30,000. It is the series at a 256th of the exponent, squared eight times.
PGF_DEVICE Complex<Pair> rotationOver(Pair duration, Number rate) {
    Pair damping = multiplyAdd(Pair{rate.re, 0}, duration, Pair{});
    Pair phase = multiplyAdd(Pair{rate.im, 0}, duration, Pair{});
    phase = multiplyAdd(Pair{-2 * nearestInteger(phase.high * (0.5f / Pi)), 0}, Pair{Pi, PiRoundedAway}, phase);
    if (damping.high < -128)
        damping = {-128, 0};
    Complex<Pair> x = {{damping.high / 256, damping.low / 256}, {phase.high / 256, phase.low / 256}};
    Number small = valueOf(x), tail = small * (1 / 720.0f) + Number{1 / 120.0f, 0};
    tail = small * small.timesPlus(small.timesPlus(tail, {1 / 24.0f, 0}), {1 / 6.0f, 0});
    Complex<Pair> power = {{0.5f, tail.re}, {tail.im, 0}};
#pragma unroll 1
    for (int i = 0; i < 10; i++)
        power = power.timesPlus(i < 2 ? x : power, {{i < 2 ? 1.0f : 0, 0}, {}});
    return power;
}

/// φ₁(x) and its first two derivatives, given eˣ. From xφ₁⁽ᵏ⁾ = eˣ − kφ₁⁽ᵏ⁻¹⁾, each follows from the one before; near
/// zero that would cancel, so there each follows from the one after, and the last from its series.
struct ComplexGain {
    Number value, slope, bend;

    PGF_DEVICE ComplexGain(Number x, Number power) {
        float norm = x.dot(x);
        if (norm >= 1) {
            Number inverse = x.conjugate() * (1 / norm);
            value = (power - Number{1, 0}) * inverse;
            slope = (power - value) * inverse;
            bend = (power - slope * 2) * inverse;
            return;
        }
        // Since x² = 2·Re x·x − |x|², a real series at a complex point takes only real arithmetic.
        float next = 0, afterNext = 0, factorial = 3628800;
        PGF_UNROLLED(i, 10) {
            float term = 2 * x.re * next + (1 / (factorial * (13 - i)) - norm * afterNext);
            afterNext = next, next = term, factorial /= 10 - i;
        }
        bend = {x.re * next + (1 / 3.0f - norm * afterNext), x.im * next};
        slope = (power - x * bend) * 0.5f;
        value = power - x * slope;
    }
};

/// A complex state as pairs of floats. In memory its imaginary part lies a row of channels after its real part.
struct ComplexCarry {
    Carry re, im;

    PGF_DEVICE static ComplexCarry load(const Operand& pairs, int64 row, int64 column, int channels, int64 count) {
        return {Carry::load(pairs, row, column, count), Carry::load(pairs, row, column + channels, count)};
    }

    PGF_DEVICE void store(const Operand& pairs, int64 row, int64 column, int channels, int64 count) const {
        re.store(pairs, row, column, count);
        im.store(pairs, row, column + channels, count);
    }

    PGF_DEVICE ComplexJet rounded() const { return {re.high, im.high}; }

    /// state = exp(exponent)·state + local, given that exponential's value.
    PGF_DEVICE void advance(Complex<Pair> rotation, ComplexJet exponent, ComplexJet local) {
        if constexpr (Planes > 1)
            local = chain({}, valueOf(rotation), valueOf(rotation), exponent).timesPlus(rounded(), local);
        *this = {multiplyAdd(rotation.re, re, multiplyAdd(-rotation.im, im, {local.re, {}})),
                 multiplyAdd(rotation.re, im, multiplyAdd(rotation.im, re, {local.im, {}}))};
    }
};

PGF_DEVICE ComplexJet loadComplex(const Operand& operand, int64 row, int64 column, int apart) {
    return {operand.load(row, column), operand.load(row, column + apart)};
}

PGF_DEVICE void storeComplex(const Operand& operand, int64 row, int64 column, int apart, ComplexJet x) {
    operand.store(row, column, x.re);
    operand.store(row, column + apart, x.im);
}
