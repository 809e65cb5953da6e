// Jets: Real
// Kernels on plain arrays: conversion, float64 totals and traces, and the search for numbers that are not finite.
#include "operand.cuh"
#include "pointwise.cuh"

struct ConvertArgs {
    char* target;
    const char* source;
    int64 count;
    ElementType to, from;
};

struct TotalsArgs {
    double* totals;
    float* parts;
    int64 count;
};

struct AdvanceTracesArgs {
    int batch, states, channels, columns;
    bool bySequence, byState, byChannel;
    Operand cotangent, decay, local;
    double *traces, *totals;
};

struct ScreenArgs {
    int batch, steps, width;
    ElementType type;
    const char* data;
    int* flag;
};

/// Reads each of this thread's elements of an array, and only then uses any.
template <class Read, class Use>
PGF_DEVICE void eachElement(int64 count, Read read, Use use) {
    int64 first = int64(ptx::block()) * (tuning::ThreadElements * FlatThreads) + ptx::thread();
    int left = int(lesser<int64>(count - first, tuning::ThreadElements * FlatThreads));
    float values[tuning::ThreadElements];
    PGF_UNROLLED(i, tuning::ThreadElements)
        values[i] = i * FlatThreads < left ? read(first + i * FlatThreads) : 0;
    PGF_UNROLLED(i, tuning::ThreadElements) {
        if (i * FlatThreads < left)
            use(first + i * FlatThreads, values[i]);
    }
}

template <class Use>
PGF_DEVICE void eachElement(ElementType type, const char* array, int64 count, Use use) {
    if (type == ElementType::Float32)
        eachElement(count, [&](int64 i) { return ((const float*)array)[i]; }, use);
    else
        eachElement(count, [&](int64 i) { return widen(((const uint16*)array)[i], type); }, use);
}

/// Rounds to nearest, ties to even. The instruction for this needs sm_80.
PGF_DEVICE uint16 toBFloat16(float value) {
    uint32 bits = ptx::bitsOf(value);
    // Rounding a NaN's payload could carry into infinity or the sign.
    return value != value ? 0x7fc0 : uint16((bits + 0x7fff + (bits >> 16 & 1)) >> 16);
}

PGF_KERNEL(FlatThreads) convert(ConvertArgs args) {
    eachElement(args.from, args.source, args.count, [&](int64 i, float value) {
        if (args.to == ElementType::Float32)
            ((float*)args.target)[i] = value;
        else
            ((uint16*)args.target)[i] = args.to == ElementType::Float16 ? ptx::toFloat16(value) : toBFloat16(value);
    });
}

PGF_KERNEL(FlatThreads) accumulate(TotalsArgs args) {
    int64 i = flatIndex();
    if (i >= args.count)
        return;
    args.totals[i] += args.parts[i];
    args.parts[i] = 0;
}

PGF_KERNEL(FlatThreads) add_totals(TotalsArgs args) {
    int64 i = flatIndex();
    if (i < args.count)
        args.parts[i] += float(args.totals[i]);
}

/// A lane has one of the totals, and the warps share out the traces that add to it.
PGF_KERNEL(FlatThreads) advance_traces(AdvanceTracesArgs args) {
    constexpr int Warps = FlatThreads / WarpSize;
    __shared__ double ofWarp[Warps][WarpSize];
    int lane = ptx::thread() % WarpSize, warp = ptx::thread() / WarpSize;
    int64 total = int64(ptx::block()) * WarpSize + lane, size = int64(args.states) * args.channels;

    // Each axis is the total's own, or else is summed over and has one place among the totals.
    uint32 channels = args.byChannel ? args.channels : 1, states = args.byState ? args.states : 1;
    uint32 summedChannels = args.channels / channels, summedStates = args.states / states;
    int64 row = total / args.columns;
    int column = int(total - row * args.columns);
    uint32 channel = uint32(row) % channels, state = uint32(row) / channels % states;
    uint32 sequence = uint32(row) / channels / states;
    bool active = sequence < (args.bySequence ? args.batch : 1);
    uint32 terms = active ? summedChannels * summedStates * (args.bySequence ? 1 : args.batch) : 0;
    double sum = 0;
#pragma unroll 1
    for (uint32 term = warp; term < terms; term += Warps) {
        int64 from = sequence + term / summedChannels / summedStates;
        int64 number =
            int64(state + term / summedChannels % summedStates) * args.channels + channel + term % summedChannels;
        auto whole = [&](const Operand& pairs) {
            return double(pairs.load(from, number).value()) + pairs.load(from, size + number).value();
        };
        double* trace = args.traces + (from * size + number) * args.columns + column;
        double before = *trace;
        sum += whole(args.cotangent) * before;
        *trace = whole(args.decay) * before + args.local.load(from, number * args.columns + column).value();
    }
    ofWarp[warp][lane] = sum;
    ptx::barrier();
    if (warp == 0 && active) {
        PGF_UNROLLED(other, Warps - 1)
            sum += ofWarp[other + 1][lane];
        args.totals[total] += sum;
    }
}

PGF_KERNEL(FlatThreads) screen(ScreenArgs args) {
    int64 count = int64(args.batch) * args.steps * args.width;
    auto check = [&](int64 i, float value) {
        if (!isFinite(value))
            ptx::raise(args.flag, args.steps - int(i / args.width % args.steps));
    };
    // A float64 is finite unless all 11 bits of its exponent are set.
    auto ofFloat64 = [&](int64 i) { return ~((const uint32*)args.data)[2 * i + 1] & 0x7ff00000 ? 0 : notANumber(); };
    if (args.type == ElementType::Float64)
        eachElement(count, ofFloat64, check);
    else
        eachElement(args.type, args.data, count, check);
}
