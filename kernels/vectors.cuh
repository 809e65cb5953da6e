// Several elements for each thread. A kernel is a template over N, the adjacent columns that move in one instruction: 4
// where the host has found every operand aligned, and else 1.
#pragma once
#include "operand.cuh"

/// Divides a 32-bit number in two multiplications, where the GPU's own division takes about twenty instructions.
struct Divisor {
    uint32 value;

    /// The halves of ⌊(2⁶⁴ − 1) / value⌋.
    uint32 low, high;

    /// Returns the remainder, and leaves the quotient in n, which must be below 2³² − 1.
    PGF_DEVICE uint32 divide(uint32& n) const {
        uint32 whole = n;
        n = ptx::topOfProduct(high, low, n + 1);
        return whole - n * value;
    }
};

/// This thread's number in a launch whose host has checked that it fits.
PGF_DEVICE uint32 flatNumber() { return uint32(ptx::block()) * FlatThreads + ptx::thread(); }

/// The jets of N adjacent columns.
template <int N>
struct Vector {
    Jet at[N];

    template <class Element>
    PGF_DEVICE static Vector of(Element element) {
        Vector made;
        PGF_UNROLLED(i, N)
            made.at[i] = element(i);
        return made;
    }

    PGF_DEVICE static Vector all(Jet x) {
        return of([&](int) { return x; });
    }

    PGF_DEVICE Vector operator+(const Vector& other) const {
        return of([&](int i) { return at[i] + other.at[i]; });
    }

    PGF_DEVICE Vector operator-(const Vector& other) const {
        return of([&](int i) { return at[i] - other.at[i]; });
    }

    PGF_DEVICE Vector operator*(const Vector& other) const {
        return of([&](int i) { return at[i] * other.at[i]; });
    }

    PGF_DEVICE void addProduct(const Vector& a, const Vector& b) {
        PGF_UNROLLED(i, N)
            at[i] = multiplyAdd(a.at[i], b.at[i], at[i]);
    }

    PGF_DEVICE Jet sum() const {
        if constexpr (N == 4)
            return (at[0] + at[1]) + (at[2] + at[3]);
        else
            return at[0];
    }

    PGF_DEVICE Quad plane(int p) const {
        Quad quad = {};
        PGF_UNROLLED(i, N)
            quad.at[i] = at[i].plane[p];
        return quad;
    }

    /// The planes from `Count` on are left zero.
    template <int Count = Planes>
    PGF_DEVICE static Vector load(const Operand& from, int64 offset) {
        Vector loaded = {};
        PGF_UNROLLED(p, Count) {
            if (from.planes[p]) {
                Quad quad = N == 4 ? ptx::loadQuad(from.planes[p] + offset) : Quad{{from.element(p, offset)}};
                PGF_UNROLLED(i, N)
                    loaded.at[i].plane[p] = quad.at[i];
            }
        }
        return loaded;
    }

    PGF_DEVICE static Vector load(const Operand& from, uint32 row, int64 column) {
        return load(from, from.offset(row, column));
    }

    PGF_DEVICE void store(const Operand& to, uint32 row, int64 column) const {
        PGF_UNROLLED(p, Planes) {
            if (to.planes[p] && N == 4)
                ptx::storeQuad(to.planes[p] + to.offset(row, column), plane(p));
            else if (to.planes[p])
                to.element(p, to.offset(row, column)) = at[0].plane[p];
        }
    }

    PGF_DEVICE void addTo(const Operand& to, uint32 row, int64 column) const {
        (load(to, row, column) + *this).store(to, row, column);
    }
};

/// The entry `name`, which takes a `Launch` with a flag `aligned`, and runs `body<4>` or `body<1>` on it. A last
/// argument gives the blocks for each multiprocessor, where ptxas would otherwise spill to fit one more.
#define PGF_VECTOR_KERNEL(name, Launch, body, ...)                                                                     \
    PGF_KERNEL(FlatThreads, ##__VA_ARGS__) name(Launch launch) {                                                       \
        if (launch.aligned)                                                                                            \
            body<4>(launch);                                                                                           \
        else                                                                                                           \
            body<1>(launch);                                                                                           \
    }
