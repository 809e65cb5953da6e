// Arithmetic in pairs of floats, which holds about 46 bits. Most GPUs run float64 far more slowly.
#pragma once
#include "decay.cuh"

/// A rounded value, and what the rounding left over.
struct Pair {
    float high, low;

    PGF_DEVICE Pair operator-() const { return {-high, -low}; }
};

/// a·b, which the compiler cannot fuse into a sum: that would change the rounding that a pair accounts for.
PGF_DEVICE float roundedProduct(float a, float b) { return ptx::fma(a, b, 0); }

PGF_DEVICE Pair exactSum(float a, float b) {
    float sum = a + b, fromB = sum - a;
    return {sum, (a - (sum - fromB)) + (b - fromB)};
}

/// a·b + c.
PGF_DEVICE Pair multiplyAdd(Pair a, Pair b, Pair c) {
    float product = roundedProduct(a.high, b.high);
    Pair sum = exactSum(product, c.high);
    float lost = ptx::fma(a.high, b.high, -product) + c.low;
    lost = ptx::fma(a.high, b.low, ptx::fma(a.low, b.high, lost)) + sum.low;
    float rounded = sum.high + lost;
    return {rounded, lost - (rounded - sum.high)};
}

/// factor·state + addend, plane by plane.
PGF_DEVICE Carry multiplyAdd(Pair factor, Carry state, Carry addend) {
    PGF_UNROLLED(p, Planes) {
        Pair sum = multiplyAdd(factor, Pair{state.high.plane[p], state.low.plane[p]},
                               Pair{addend.high.plane[p], addend.low.plane[p]});
        state.high.plane[p] = sum.high, state.low.plane[p] = sum.low;
    }
    return state;
}
