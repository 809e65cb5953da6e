// What a map and a product's epilogue share: functions chosen at run time, and the search for non-finite results.
#pragma once
#include "functions.cuh"

enum class MapFunction : int {
    Identity,
    Negate,
    Square,
    Abs,
    Reciprocal,
    Sqrt,
    Exp,
    Log,
    Sigmoid,
    LogSigmoid,
    Softplus,
    Silu,
    Tanh,
    EluPlusOne
};

namespace curve {

PGF_DEVICE Curve identity(float x) { return {x, 1, 0}; }
PGF_DEVICE Curve negate(float x) { return {-x, -1, 0}; }
PGF_DEVICE Curve square(float x) { return {x * x, 2 * x, 2}; }
PGF_DEVICE Curve abs(float x) { return {ptx::abs(x), x > 0 ? 1.0f : x < 0 ? -1.0f : 0.0f, 0}; }
PGF_DEVICE Curve eluPlusOne(float x) { return x > 0 ? Curve{x + 1, 1, 0} : exp(x); }

} // namespace curve

/// A function that is chosen at run time, at several points. One jump serves them all.
template <int Count>
struct Curves {
    Curve at[Count];

    template <class Point>
    PGF_DEVICE Curves(MapFunction function, Point point) {
        switch (function) {
        case MapFunction::Identity: fill<curve::identity>(point); break;
        case MapFunction::Negate: fill<curve::negate>(point); break;
        case MapFunction::Square: fill<curve::square>(point); break;
        case MapFunction::Abs: fill<curve::abs>(point); break;
        case MapFunction::Reciprocal: fill<curve::reciprocal>(point); break;
        case MapFunction::Sqrt: fill<curve::sqrt>(point); break;
        case MapFunction::Exp: fill<curve::exp>(point); break;
        case MapFunction::Log: fill<curve::log>(point); break;
        case MapFunction::Sigmoid: fill<curve::sigmoid>(point); break;
        case MapFunction::LogSigmoid: fill<curve::logSigmoid>(point); break;
        case MapFunction::Softplus: fill<curve::softplus>(point); break;
        case MapFunction::Silu: fill<curve::silu>(point); break;
        case MapFunction::Tanh: fill<curve::tanh>(point); break;
        default: fill<curve::eluPlusOne>(point); break;
        }
    }

    template <Curve (&Function)(float), class Point>
    PGF_DEVICE void fill(Point point) {
        PGF_UNROLLED(i, Count)
            at[i] = Function(point(i));
    }
};

PGF_DEVICE bool isFinite(float x) { return ptx::abs(x) <= 3.40282347e38f; }

struct NonFiniteFlags {
    int* address;
    int steps;

    /// Raises a plane's flag unless the first `count` elements of a quad in a row are finite.
    PGF_DEVICE void check(int plane, uint32 row, const Quad& quad, int count) const {
        bool finite = true;
        PGF_UNROLLED(i, 4)
            finite &= i >= count || isFinite(quad.at[i]);
        if (!finite)
            ptx::raise(address + plane, steps - int(row % uint32(steps)));
    }
};
