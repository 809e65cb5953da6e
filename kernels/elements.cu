// Jets: Real
// Kernels on plain arrays: conversion, float64 totals, and the search for numbers that are not finite.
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
