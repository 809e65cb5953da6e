// Sums in a fixed order: along a thread in a pair of floats, across a warp, and across a block.
#pragma once
#include "jet.cuh"

/// A running sum that keeps what each addition rounded away, so that its error does not grow with its length.
template <class T>
struct Total {
    T high, low;

    PGF_DEVICE void add(T term) {
        T sum = high + term, taken = sum - high;
        low = low + ((high - (sum - taken)) + (term - taken));
        high = sum;
    }

    PGF_DEVICE T rounded() const { return high + low; }
};

PGF_DEVICE float exchange(float x, int distance) { return ptx::exchange(x, distance); }

template <int P>
PGF_DEVICE JetOf<P> exchange(JetOf<P> x, int distance) {
    PGF_UNROLLED(p, P)
        x.plane[p] = ptx::exchange(x.plane[p], distance);
    return x;
}

struct Plus {
    template <class T>
    PGF_DEVICE T operator()(T a, T b) const {
        return a + b;
    }
};

struct Larger {
    PGF_DEVICE float operator()(float a, float b) const { return ptx::max(a, b); }
};

/// Combines each run of `Lanes` lanes, and gives all of them the result. The whole warp must call it.
template <int Lanes = WarpSize, class T, class Combine>
PGF_DEVICE T acrossLanes(T x, Combine combine) {
#pragma unroll
    for (int distance = Lanes / 2; distance > 0; distance /= 2)
        x = combine(x, exchange(x, distance));
    return x;
}

/// Combines the values of a block of whole warps, and gives every thread the result.
template <class T, class Combine>
PGF_DEVICE T acrossBlock(T x, Combine combine) {
    __shared__ T ofWarp[WarpSize];
    x = acrossLanes(x, combine);
    int warps = ptx::threads() / WarpSize;
    if (warps == 1)
        return x;
    if (ptx::thread() % WarpSize == 0)
        ofWarp[ptx::thread() / WarpSize] = x;
    ptx::barrier();
    x = ofWarp[0];
#pragma unroll 1
    for (int warp = 1; warp < warps; warp++)
        x = combine(x, ofWarp[warp]);
    ptx::barrier();
    return x;
}

/// Sums `Count` values across the warp at once. Each exchange halves the values that a lane holds, so it takes about
/// one exchange per value, not five. Lane l gets the sum of value l / (32 / Count). The values are overwritten.
template <int Count, class T>
PGF_DEVICE T sumEachAcrossWarp(T* values, int distance = WarpSize / 2) {
    if constexpr (Count == 1) {
#pragma unroll
        for (; distance > 0; distance /= 2)
            values[0] += exchange(values[0], distance);
        return values[0];
    } else {
        bool upper = ptx::thread() & distance;
        PGF_UNROLLED(i, Count / 2) {
            T first = values[i], second = values[i + Count / 2];
            values[i] = select(upper, second, first) + exchange(select(upper, first, second), distance);
        }
        return sumEachAcrossWarp<Count / 2>(values, distance / 2);
    }
}
