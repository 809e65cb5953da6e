// Functions of one number, each with its first two derivatives, good to about a unit in the last place.
#pragma once
#include "jet.cuh"

constexpr float Log2E = 1.44269504f;
constexpr float Ln2 = 0.693147181f;

/// c₀ + x(c₁ + x(c₂ + …)).
template <class... Rest>
PGF_DEVICE float polynomial(float x, float first, Rest... rest) {
    if constexpr (sizeof...(rest) == 0)
        return first;
    else
        return polynomial(x, rest...) * x + first;
}

/// The tails of the exponential series, for |x| ≤ 1: eˣ = 1 + xφ₁, φ₁ = 1 + xφ₂ and φ₂ = ½ + xφ₃.
struct Series {
    float phi3, phi2, phi1;

    // The minimax fit of degree 6 to φ₃, which errs by 6e-9.
    PGF_DEVICE explicit Series(float x)
        : phi3(polynomial(x, 0.166666672f, 0.0416666791f, 0.00833331328f, 0.00138870371f, 0.000198418726f,
                          2.52459758e-05f, 2.79001438e-06f)),
          phi2(phi3 * x + 0.5f), phi1(phi2 * x + 1) {}
};

/// eˣ for x ≤ 0, and zero below 2⁻¹²⁶. It avoids `ex2.approx`, which errs by 2 ulp and more as |x| grows.
PGF_DEVICE float expOfNegative(float x) {
    // Adding 1.5·2²³ rounds to an integer n, which is left in the low bits. The sum carries the exponent's bias too.
    constexpr float Rounder = 12582912.0f + 127;
    float rounded = x * Log2E + Rounder;
    float n = rounded - Rounder;
    // ln 2 in two parts, of which the first times n is exact.
    float rest = (x - n * 0.693145752f) - n * 1.42860677e-06f;
    // The minimax fit of degree 6 for |rest| ≤ ½ ln 2, with a relative error of 5e-9.
    float power =
        polynomial(rest, 1.0f, 1.0f, 0.49999994f, 0.166665196f, 0.0416683927f, 0.00836874731f, 0.00138145417f) *
        ptx::floatOf(ptx::bitsOf(rounded) << 23);
    return x < -87.5f ? 0 : power;
}

/// 1/x for a normal x whose reciprocal is normal too. One Newton step removes the error of `rcp.approx`.
PGF_DEVICE float quickReciprocal(float x) {
    float guess = ptx::rcp(x);
    return guess + guess * (1 - x * guess);
}

/// log(1 + x) for x in [0, 1]. `lg2.approx` has an absolute error, which would swamp a small x.
PGF_DEVICE float logOnePlus(float x) {
    // The minimax fit of degree 10, with a relative error of 5e-9.
    float tail = polynomial(x, -0.499999315f, 0.333304763f, -0.249582469f, 0.196937457f, -0.153508499f, 0.10673169f,
                            -0.057594087f, 0.0201682653f, -0.003310628f);
    return ptx::fma(x * x, tail, x);
}

namespace curve {

PGF_DEVICE Curve exp(float x) {
    // The square reaches the numbers between 2¹²⁶ and overflow, and the subnormal ones.
    bool extreme = ptx::abs(x) > 87;
    float power = expOfNegative(-ptx::abs(extreme ? 0.5f * x : x));
    power = x > 0 ? 1 / power : power;
    power = extreme ? power * power : power;
    return {power, power, power};
}

PGF_DEVICE Curve reciprocal(float x) {
    float inverse = 1 / x;
    return {inverse, -inverse * inverse, 2 * inverse * inverse * inverse};
}

PGF_DEVICE Curve log(float x) {
    bool subnormal = x < 1.17549435e-38f;
    uint32 bits = ptx::bitsOf(subnormal ? x * 16777216 : x);
    // x = 2ⁿ·m with m between √½ and √2, so that nothing cancels near x = 1.
    int n = int(bits - 0x3f3504f3) >> 23;
    float m = ptx::floatOf(bits - (uint32(n) << 23));
    float near = logOnePlus(m < 1 ? (1 - m) / m : m - 1);
    float value = ptx::fma(float(subnormal ? n - 24 : n), Ln2, m < 1 ? -near : near);
    float inverse = 1 / x;
    if (!(x > 0 && x <= 3.40282347e38f))
        value = x == 0 ? -ptx::abs(inverse) : ptx::sqrt(x);
    return {value, inverse, -inverse * inverse};
}

PGF_DEVICE Curve sqrt(float x) {
    float root = ptx::sqrt(x), slope = 0.5f / root;
    return {root, slope, -0.5f * slope / x};
}

PGF_DEVICE Curve inverseSqrt(float x) {
    float root = 1 / ptx::sqrt(x), inverse = 1 / x;
    return {root, -0.5f * root * inverse, 0.75f * root * inverse * inverse};
}

/// σ(x) and 1 − σ(x), each from e^−|x| so that neither comes from a subtraction.
struct Logistic {
    float small, on, off;

    PGF_DEVICE explicit Logistic(float x) : small(expOfNegative(-ptx::abs(x))) {
        float larger = quickReciprocal(1 + small), smaller = small * larger;
        on = x < 0 ? smaller : larger;
        off = x < 0 ? larger : smaller;
    }
};

PGF_DEVICE Curve sigmoid(float x) {
    Logistic s(x);
    return {s.on, s.on * s.off, s.on * s.off * (s.off - s.on)};
}

PGF_DEVICE Curve softplus(float x) {
    Logistic s(x);
    return {ptx::max(x, 0) + logOnePlus(s.small), s.on, s.on * s.off};
}

PGF_DEVICE Curve logSigmoid(float x) {
    Curve mirrored = softplus(-x);
    return {-mirrored.value, mirrored.slope, -mirrored.bend};
}

PGF_DEVICE Curve silu(float x) {
    Logistic s(x);
    float value = x * s.on;
    return {value, ptx::fma(value, s.off, s.on), s.on * s.off * (2 + x * (s.off - s.on))};
}

PGF_DEVICE Curve tanh(float x) {
    Logistic s(2 * x);
    float exponent = -2 * ptx::abs(x);
    // Near zero σ(2x) − σ(−2x) cancels, and the series does not.
    float value = exponent < -1 ? s.on - s.off : 2 * x * Series(exponent).phi1 * ptx::max(s.on, s.off);
    float slope = 4 * s.on * s.off;
    return {value, slope, -2 * value * slope};
}

} // namespace curve

template <int P>
PGF_DEVICE JetOf<P> silu(JetOf<P> x) {
    return chain(curve::silu(x.value()), x);
}

template <int P>
PGF_DEVICE JetOf<P> softplus(JetOf<P> x) {
    return chain(curve::softplus(x.value()), x);
}
