// Jets: Real
// Kernels on plain arrays: conversion, float64 totals, and the search for numbers that are not finite.
#include "operand.cuh"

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

/// Rounds to nearest, ties to even. The instruction for this needs sm_80.
PGF_DEVICE uint16 toBFloat16(float value) {
    uint32 bits = ptx::bitsOf(value);
    // Rounding a NaN's payload could carry into infinity or the sign.
    return value != value ? 0x7fc0 : uint16((bits + 0x7fff + (bits >> 16 & 1)) >> 16);
}

PGF_KERNEL(FlatThreads) convert(ConvertArgs args) {
    int64 i = flatIndex();
    if (i >= args.count)
        return;
    float value = loadAs(args.from, args.source, i);
    if (args.to == ElementType::Float32)
        ((float*)args.target)[i] = value;
    else
        ((uint16*)args.target)[i] = args.to == ElementType::Float16 ? ptx::toFloat16(value) : toBFloat16(value);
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
    int64 i = flatIndex();
    if (i >= int64(args.batch) * args.steps * args.width)
        return;
    // A float64 is finite unless all 11 bits of its exponent are set.
    bool finite = args.type == ElementType::Float64 ? (~((const uint32*)args.data)[2 * i + 1] & 0x7ff00000) != 0
                                                    : ptx::abs(loadAs(args.type, args.data, i)) <= 3.40282347e38f;
    if (!finite)
        ptx::raise(args.flag, args.steps - int(i / args.width % args.steps));
}
