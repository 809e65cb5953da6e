// What the scans whose state is a matrix share: tiles in shared memory, copies of the state, and segments of time.
#pragma once
#include "decay.cuh"
#include "sums.cuh"

// The masks tell the compiler that these are small and not negative, which keeps addresses simple.
PGF_DEVICE int ownLane() { return ptx::thread() & (WarpSize - 1); }

PGF_DEVICE int ownWarp() { return ptx::thread() >> 5 & 31; }

template <int Count>
struct Jets {
    Jet at[Count];
};

/// Moves each jet one place to the front, and the first to the back. A loop that is not unrolled can thus go through an
/// array in registers.
template <int Count>
PGF_DEVICE void rotate(Jet (&jets)[Count]) {
    Jet first = jets[0];
    PGF_UNROLLED(i, Count - 1)
        jets[i] = jets[i + 1];
    jets[Count - 1] = first;
}

/// Jets in shared memory, plane by plane, so that neighbouring lanes meet neighbouring banks for every jet.
template <int Rows, int Pitch>
struct alignas(16) SharedTile {
    float at[Planes][Rows][Pitch];

    PGF_DEVICE Jet get(int row, int column) const { return read<1>(row, column).at[0]; }

    PGF_DEVICE void set(int row, int column, Jet x) {
        PGF_UNROLLED(p, Planes)
            at[p][row][column] = x.plane[p];
    }

    /// So many jets from a multiple of that number on, in one instruction a plane.
    template <int Count>
    PGF_DEVICE Jets<Count> read(int row, int first) const {
        struct alignas(4 * Count) Floats {
            float at[Count];
        };
        Jets<Count> jets;
        PGF_UNROLLED(p, Planes) {
            Floats floats = *(const Floats*)&at[p][row][first];
            PGF_UNROLLED(i, Count)
                jets.at[i].plane[p] = floats.at[i];
        }
        return jets;
    }
};

/// Reads every `Apart`th column of a row from `first` on. Those that are `count` or more further on are zero.
template <int Count, int Apart>
PGF_DEVICE Jets<Count> loadSpread(const Operand& operand, int64 row, int first, int count) {
    Jets<Count> jets;
    PGF_UNROLLED(p, Planes) {
        const float* source = (const float*)(operand.planes[p] + operand.offset(row, first));
        int limit = operand.planes[p] ? count : 0;
        PGF_UNROLLED(i, Count)
            jets.at[i].plane[p] = i * Apart < limit ? source[i * Apart] : 0;
    }
    return jets;
}

/// Sums `Count` values over as many lanes, the first and last halves of which are `distance` apart. The lane that is
/// ith among them gets the sum of value i. The values are overwritten.
template <int Count>
PGF_DEVICE Jet sumEachAcrossLanes(Jet* values, int distance) {
    if constexpr (Count == 1) {
        return values[0];
    } else {
        bool upper = ptx::thread() & distance;
        PGF_UNROLLED(i, Count / 2) {
            Jet first = values[i], second = values[i + Count / 2];
            values[i] = select(upper, second, first) + exchange(select(upper, first, second), distance);
        }
        return sumEachAcrossLanes<Count / 2>(values, distance / 2);
    }
}

/// A step's log decay. A reset is a decay of zero: at this floor the decay is exactly that, and sums stay finite.
PGF_DEVICE Jet flooredLog(Jet log, bool reset) { return select(reset || log.value() < -1e6f, Jet{} + -1e6f, log); }

PGF_DEVICE Jet decayOf(Jet log) { return chain(Exponential(log.value()).exp, log); }

template <class Args>
PGF_DEVICE int groupOf(const Args& args, int head) {
    return args.groups == args.heads ? head : int(int64(head) * args.groups / args.heads);
}

/// A carry as it is stored. Below 2⁻¹²⁰ the low half is subnormal, and would slow a CPU that took over the state.
PGF_DEVICE Carry flushed(Carry carry) {
    PGF_UNROLLED(p, Planes) {
        bool tiny = ptx::abs(carry.high.plane[p]) < 7.52316385e-37f;
        carry.high.plane[p] = tiny ? 0 : carry.high.plane[p];
        carry.low.plane[p] = tiny ? 0 : carry.low.plane[p];
    }
    return carry;
}

/// Copies of a state in the order that threads hold it: [copy, plane, column, key], with the keys padded to fours. A
/// column is one value of one head.
struct StateCopies {
    float* floats;
    int columns, paddedKeys;

    PGF_DEVICE float* address(int64 copy, int plane, int column, int key) const {
        return floats + (copy * Planes + plane) * (columns * paddedKeys) + (column * paddedKeys + key);
    }

    PGF_DEVICE Jet load(int64 copy, int column, int key) const {
        Jet x;
        PGF_UNROLLED(p, Planes)
            x.plane[p] = *address(copy, p, column, key);
        return x;
    }

    PGF_DEVICE Jets<4> loadFour(int64 copy, int column, int key) const {
        Jets<4> four;
        PGF_UNROLLED(p, Planes) {
            Quad quad = ptx::loadQuad(address(copy, p, column, key));
            PGF_UNROLLED(i, 4)
                four.at[i].plane[p] = quad.at[i];
        }
        return four;
    }

    PGF_DEVICE void storeFour(int64 copy, int column, int key, const Jets<4>& four) const {
        PGF_UNROLLED(p, Planes) {
            Quad quad;
            PGF_UNROLLED(i, 4)
                quad.at[i] = four.at[i].plane[p];
            ptx::storeQuad(address(copy, p, column, key), quad);
        }
    }
};

/// How a sequence is cut in time. Each segment but the last is summed up as a map on the state.
struct Segments {
    int count, steps;

    /// Whether time runs from the last step to the first, as it does for a cotangent.
    bool backwards;

    /// The first step of the segment that is reached after so many others.
    PGF_DEVICE int firstStep(int order) const { return (backwards ? count - 1 - order : order) * steps; }
};

/// Takes the next digit off a block's number.
PGF_DEVICE int takeDigit(uint32& number, int base) {
    int digit = number % base;
    number /= base;
    return digit;
}
