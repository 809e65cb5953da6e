// How kernels see their arguments. Each struct and enum here has the layout of its namesake in Pgf.Native.
#pragma once
#include "jet.cuh"
#include "tuning.cuh"

constexpr int MostPlanes = 5;

enum class ElementType : int { Float32, Float64, Float16, BFloat16 };

/// What a run-time compilation knows of a kernel's arguments. In the committed PTX all are zero: not known.
template <int States = 0, int Rule = 0, int Threads = 0, int Decays = 0, int Slices = 0, int Backwards = 0>
struct KernelShape {
    /// How much of the state a thread holds, in its scan's own unit.
    static constexpr int states = States;

    /// One more than the discretization, or than whether a rank-one scan follows the delta rule.
    static constexpr int rule = Rule;

    static constexpr int threads = Threads;

    /// 1 if a decay is shared, by all steps of a complex scan or by all keys of a head; 2 if a complex scan's is not.
    static constexpr int decays = Decays;

    /// 1 if one slice holds a head's keys, and 2 if they also fill it.
    static constexpr int slices = Slices;

    static constexpr bool backwards = Backwards;
};

#ifdef PGF_SHAPE
using Shape = KernelShape<PGF_SHAPE>;
#else
using Shape = KernelShape<>;
#endif

/// A matrix of jets. A plane with no address reads as zero and ignores writes.
struct Operand {
    char* planes[MostPlanes];
    int64 stride;

    PGF_DEVICE bool present() const { return planes[0] != nullptr; }

    /// One plane as a matrix of plain numbers.
    PGF_DEVICE Operand only(int plane) const { return {{planes[plane]}, stride}; }

    PGF_DEVICE int64 offset(int64 row, int64 column) const { return row * stride + column * 4; }

    PGF_DEVICE float& element(int plane, int64 offset) const { return *(float*)(planes[plane] + offset); }

    PGF_DEVICE Jet load(int64 row, int64 column) const {
        Jet x = {};
        PGF_UNROLLED(p, Planes) {
            if (planes[p])
                x.plane[p] = element(p, offset(row, column));
        }
        return x;
    }

    PGF_DEVICE void store(int64 row, int64 column, Jet x) const {
        PGF_UNROLLED(p, Planes) {
            if (planes[p])
                element(p, offset(row, column)) = x.plane[p];
        }
    }

    PGF_DEVICE void add(int64 row, int64 column, Jet x) const { store(row, column, load(row, column) + x); }
};

/// Walks down so many rows of one column, or every so many of them, for an inner loop: three instructions a plane, and
/// no branch.
struct Cursor {
    int64 addresses[Planes], stride;
    int limits[Planes];

    PGF_DEVICE void start(const Operand& operand, int64 row, int64 column, int rows, int apart = 1) {
        stride = ptx::held(operand.stride * apart);
        PGF_UNROLLED(p, Planes) {
            addresses[p] = ptx::globalAddress(operand.planes[p]) + operand.offset(row, column);
            limits[p] = ptx::held(operand.planes[p] ? rows : 0);
        }
    }

    /// Reads the next row, whose number is `index`. An absent plane, or a row past the end, leaves x as it is.
    PGF_DEVICE void read(int index, Jet& x) {
        PGF_UNROLLED(p, Planes)
            ptx::loadAndMove(index, limits[p], addresses[p], stride, x.plane[p]);
    }

    PGF_DEVICE void write(int index, Jet x) {
        PGF_UNROLLED(p, Planes)
            ptx::storeAndMove(index, limits[p], addresses[p], stride, x.plane[p]);
    }
};

/// A struct of two jets as it lies in shared memory, where up to four of its floats move in one instruction.
template <class Pair>
struct alignas(Planes % 2 ? 8 : 16) Packed {
    float floats[2][Planes];

    PGF_DEVICE void set(const Pair& pair) {
        const auto& [first, second] = pair;
        Packed copy;
        PGF_UNROLLED(p, Planes)
            copy.floats[0][p] = first.plane[p], copy.floats[1][p] = second.plane[p];
        *this = copy;
    }

    PGF_DEVICE Pair get() const {
        Packed copy = *this;
        Jet first, second;
        PGF_UNROLLED(p, Planes)
            first.plane[p] = copy.floats[0][p], second.plane[p] = copy.floats[1][p];
        return {first, second};
    }
};

/// The arguments of an adjoint: those of the forward call, and their cotangents.
template <class Args>
struct Adjoint {
    Args args, bar;
};

template <class T>
PGF_DEVICE T lesser(T a, T b) {
    return a < b ? a : b;
}

PGF_DEVICE int64 flatIndex() { return int64(ptx::block()) * FlatThreads + ptx::thread(); }

PGF_DEVICE float notANumber() { return ptx::floatOf(0x7fffffff); }

PGF_DEVICE float widen(uint16 half, ElementType type) {
    return type == ElementType::Float16 ? ptx::fromFloat16(half) : ptx::floatOf(uint32(half) << 16);
}
