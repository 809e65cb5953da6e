// Jets: a number with its derivatives. All of the calculus is here.
//
// Plane 0 is the value, and the others are derivatives in one direction each, except that plane 3 of a four-plane jet
// is the second derivative in the directions of planes 1 and 2. So
//
//     (ab)ᵢ = aᵢb + abᵢ      (ab)₃ = a₃b + ab₃ + a₁b₂ + a₂b₁
//     f(x)ᵢ = f′xᵢ           f(x)₃ = f′x₃ + f″x₁x₂
#pragma once
#include "ptx.cuh"

template <int P>
struct JetOf {
    float plane[P];

    // Clang's own copy moves the planes as one integer, which then takes instructions to unpack. NVRTC's does not, and
    // with a copy that is written out it takes up to four times as long to compile.
#ifdef __clang__
    JetOf() = default;

    PGF_DEVICE JetOf(const JetOf& other) { *this = other; }

    PGF_DEVICE JetOf& operator=(const JetOf& other) {
        PGF_UNROLLED(p, P)
            plane[p] = other.plane[p];
        return *this;
    }
#endif

    PGF_DEVICE float value() const { return plane[0]; }
};

/// The jet that this module is compiled for: Real, Dual, HyperDual or Fan.
constexpr int Planes = PGF_PLANES;
using Jet = JetOf<Planes>;

/// A function at a point: f, f′ and f″.
struct Curve {
    float value, slope, bend;
};

template <int P>
PGF_DEVICE JetOf<P> operator+(JetOf<P> a, JetOf<P> b) {
    PGF_UNROLLED(p, P)
        a.plane[p] += b.plane[p];
    return a;
}

template <int P>
PGF_DEVICE JetOf<P> operator-(JetOf<P> a, JetOf<P> b) {
    PGF_UNROLLED(p, P)
        a.plane[p] -= b.plane[p];
    return a;
}

template <int P>
PGF_DEVICE JetOf<P> operator*(float factor, JetOf<P> a) {
    PGF_UNROLLED(p, P)
        a.plane[p] *= factor;
    return a;
}

template <int P>
PGF_DEVICE JetOf<P> operator-(JetOf<P> a) {
    return -1.0f * a;
}

template <int P>
PGF_DEVICE JetOf<P> operator+(JetOf<P> a, float b) {
    a.plane[0] += b;
    return a;
}

template <int P>
PGF_DEVICE void operator+=(JetOf<P>& a, JetOf<P> b) {
    a = a + b;
}

/// Use this between jets. `?:` picks one of two addresses, which forces both, and any struct that holds them, out of
/// registers. NVRTC can crash on the result.
template <int P>
PGF_DEVICE JetOf<P> select(bool condition, JetOf<P> a, JetOf<P> b) {
    PGF_UNROLLED(p, P)
        a.plane[p] = condition ? a.plane[p] : b.plane[p];
    return a;
}

template <int P>
PGF_DEVICE JetOf<P> held(JetOf<P> a) {
    PGF_UNROLLED(p, P)
        a.plane[p] = ptx::held(a.plane[p]);
    return a;
}

/// factor·b + sum.
template <int P>
PGF_DEVICE JetOf<P> multiplyAdd(float factor, JetOf<P> b, JetOf<P> sum) {
    PGF_UNROLLED(p, P)
        sum.plane[p] = ptx::fma(factor, b.plane[p], sum.plane[p]);
    return sum;
}

/// (a − its value)·b + sum: the terms of a product that come from a's derivatives.
template <int P>
PGF_DEVICE JetOf<P> crossTerms(JetOf<P> a, JetOf<P> b, JetOf<P> sum) {
    PGF_UNROLLED(p, P - 1)
        sum.plane[p + 1] = ptx::fma(a.plane[p + 1], b.value(), sum.plane[p + 1]);
    if constexpr (P == 4)
        sum.plane[3] += a.plane[1] * b.plane[2] + a.plane[2] * b.plane[1];
    return sum;
}

/// a·b + sum.
template <int P>
PGF_DEVICE JetOf<P> multiplyAdd(JetOf<P> a, JetOf<P> b, JetOf<P> sum) {
    return multiplyAdd(a.value(), b, crossTerms(a, b, sum));
}

template <int P>
PGF_DEVICE JetOf<P> operator*(JetOf<P> a, JetOf<P> b) {
    return crossTerms(a, b, a.value() * b);
}

/// f(x), given f at x's value.
template <int P>
PGF_DEVICE JetOf<P> chain(Curve f, JetOf<P> x) {
    JetOf<P> y = f.slope * x;
    y.plane[0] = f.value;
    if constexpr (P == 4)
        y.plane[3] += f.bend * x.plane[1] * x.plane[2];
    return y;
}

/// f′(x), for adjoints. They run over first-order jets, which need no third derivative.
template <int P>
PGF_DEVICE JetOf<P> chainSlope(Curve f, JetOf<P> x) {
    return chain({f.slope, f.bend, 0}, x);
}

/// A function of two numbers at a point: f, and its first and second partial derivatives.
struct Surface {
    float value, byX, byY, byXX, byXY, byYY;
};

template <int P>
PGF_DEVICE JetOf<P> chain(Surface f, JetOf<P> x, JetOf<P> y) {
    JetOf<P> z = multiplyAdd(f.byY, y, chain({f.value, f.byX, f.byXX}, x));
    z.plane[0] = f.value;
    if constexpr (P == 4) {
        z.plane[3] += f.byXY * (x.plane[1] * y.plane[2] + x.plane[2] * y.plane[1]) + f.byYY * y.plane[1] * y.plane[2];
    }
    return z;
}
