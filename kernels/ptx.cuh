// Every PTX instruction that the kernels write by hand, and the macros that let NVRTC and clang read the same source.
#pragma once

#ifndef __CUDACC_RTC__
#define __device__ __attribute__((device))
#define __global__ __attribute__((global))
#define __shared__ __attribute__((shared))
#define __forceinline__ __inline__ __attribute__((always_inline))
#define __launch_bounds__(...) __attribute__((launch_bounds(__VA_ARGS__)))
#endif

#define PGF_DEVICE __device__ __forceinline__

// Takes the most threads of a block, and optionally the blocks that must fit on a multiprocessor.
#define PGF_KERNEL(...) extern "C" __global__ void __launch_bounds__(__VA_ARGS__)

// An array stays in registers only if every loop over it is unrolled.
#define PGF_UNROLLED(i, count) _Pragma("unroll") for (int i = 0; i < (count); i++)

using int64 = long long;
using uint32 = unsigned int;
using uint16 = unsigned short;

constexpr int WarpSize = 32;

/// Four adjacent floats, which move in one instruction.
struct alignas(16) Quad {
    float at[4];
};

namespace ptx {

#define PGF_SPECIAL_REGISTER(function, name)                                                                           \
    PGF_DEVICE int function() {                                                                                        \
        int value;                                                                                                     \
        asm("mov.u32 %0, %%" name ";" : "=r"(value));                                                                  \
        return value;                                                                                                  \
    }

PGF_SPECIAL_REGISTER(thread, "tid.x")
PGF_SPECIAL_REGISTER(threads, "ntid.x")
PGF_SPECIAL_REGISTER(block, "ctaid.x")
PGF_SPECIAL_REGISTER(blockY, "ctaid.y")
PGF_SPECIAL_REGISTER(blockZ, "ctaid.z")

// The same numbers read again, so that what follows from them is worked out on the spot, not held through a long loop.

PGF_DEVICE int threadAnew() {
    int value;
    asm volatile("mov.u32 %0, %%tid.x;" : "=r"(value));
    return value;
}

PGF_DEVICE int blockAnew() {
    int value;
    asm volatile("mov.u32 %0, %%ctaid.x;" : "=r"(value));
    return value;
}

PGF_DEVICE void barrier() { asm volatile("bar.sync 0;" ::: "memory"); }

/// Besides ordering a warp's lanes, it keeps ptxas from gathering more reads ahead of it than the registers can hold.
PGF_DEVICE void warpBarrier() { asm volatile("bar.warp.sync 0xffffffff;" ::: "memory"); }

/// The value of the lane whose number differs from this one's in the bits of `distance`. The whole warp must call it.
PGF_DEVICE float exchange(float value, int distance) {
    float other;
    asm volatile("shfl.sync.bfly.b32 %0, %1, %2, 31, 0xffffffff;" : "=f"(other) : "f"(value), "r"(distance));
    return other;
}

/// The first lane's. A branch on it is known not to divide the warp, so shuffles behind it need no slow second path.
PGF_DEVICE int warpUniform(int value) {
    asm volatile("shfl.sync.idx.b32 %0, %0, 0, 31, 0xffffffff;" : "+r"(value));
    return value;
}

/// A bit for each lane whose flag is not zero. The whole warp must call it.
PGF_DEVICE uint32 ballot(int flag) {
    uint32 lanes;
    asm volatile("{ .reg .pred p; setp.ne.s32 p, %1, 0; vote.sync.ballot.b32 %0, p, 0xffffffff; }"
                 : "=r"(lanes)
                 : "r"(flag));
    return lanes;
}

PGF_DEVICE int highestBit(uint32 bits) {
    int zeros;
    asm("clz.b32 %0, %1;" : "=r"(zeros) : "r"(bits));
    return 31 - zeros;
}

/// The top 32 of the 96 bits of (high·2³² + low)·n. Compilers would widen every factor to 64 bits first.
PGF_DEVICE uint32 topOfProduct(uint32 high, uint32 low, uint32 n) {
    uint32 top;
    asm("{ .reg .u32 c; .reg .u64 w; mul.hi.u32 c, %2, %3; cvt.u64.u32 w, c; mad.wide.u32 w, %1, %3, w; "
        "mov.b64 {c, %0}, w; }"
        : "=r"(top)
        : "r"(high), "r"(low), "r"(n));
    return top;
}

PGF_DEVICE uint32 bitsOf(float value) {
    uint32 bits;
    asm("mov.b32 %0, %1;" : "=r"(bits) : "f"(value));
    return bits;
}

PGF_DEVICE float floatOf(uint32 bits) {
    float value;
    asm("mov.b32 %0, %1;" : "=f"(value) : "r"(bits));
    return value;
}

/// Written out, so that the compiler cannot choose which of two products to fuse.
PGF_DEVICE float fma(float a, float b, float c) {
    float result;
    asm("fma.rn.f32 %0, %1, %2, %3;" : "=f"(result) : "f"(a), "f"(b), "f"(c));
    return result;
}

/// As `fma`, with subnormal operands and results taken as zero.
PGF_DEVICE float fmaFlushing(float a, float b, float c) {
    float result;
    asm("fma.rn.ftz.f32 %0, %1, %2, %3;" : "=f"(result) : "f"(a), "f"(b), "f"(c));
    return result;
}

#define PGF_UNARY_INSTRUCTION(function, instruction)                                                                   \
    PGF_DEVICE float function(float x) {                                                                               \
        float result;                                                                                                  \
        asm(instruction " %0, %1;" : "=f"(result) : "f"(x));                                                           \
        return result;                                                                                                 \
    }

PGF_UNARY_INSTRUCTION(abs, "abs.f32")
PGF_UNARY_INSTRUCTION(sqrt, "sqrt.rn.f32")
// Within 2 ulp.
PGF_UNARY_INSTRUCTION(ex2, "ex2.approx.ftz.f32")
// Within 1 ulp.
PGF_UNARY_INSTRUCTION(rcp, "rcp.approx.ftz.f32")

/// The larger, or the one that is a number.
PGF_DEVICE float max(float a, float b) {
    float result;
    asm("max.f32 %0, %1, %2;" : "=f"(result) : "f"(a), "f"(b));
    return result;
}

/// 2^x where |x| is above the edge, else `otherwise`. A predicate saves the instruction that would select.
PGF_DEVICE float ex2Beyond(float x, float edge, float otherwise) {
    asm("{ .reg .pred p; setp.gt.f32 p, %2, %3; @p ex2.approx.ftz.f32 %0, %1; }"
        : "+f"(otherwise)
        : "f"(x), "f"(abs(x)), "f"(edge));
    return otherwise;
}

/// The same value, which the compiler must now keep in a register rather than work out again inside a loop.
PGF_DEVICE int64 held(int64 value) {
    asm volatile("" : "+l"(value));
    return value;
}

PGF_DEVICE int held(int value) {
    asm volatile("" : "+r"(value));
    return value;
}

PGF_DEVICE float held(float value) {
    asm volatile("" : "+f"(value) : : "memory");
    return value;
}

PGF_DEVICE int64 globalAddress(const void* pointer) {
    int64 address;
    asm("cvta.to.global.u64 %0, %1;" : "=l"(address) : "l"(pointer));
    return address;
}

// The address of a vector is a multiple of its size. Compilers split such accesses that stand beside scalar ones.

PGF_DEVICE Quad loadQuad(const void* address) {
    Quad quad;
    asm volatile("ld.global.v4.f32 {%0, %1, %2, %3}, [%4];"
                 : "=f"(quad.at[0]), "=f"(quad.at[1]), "=f"(quad.at[2]), "=f"(quad.at[3])
                 : "l"(globalAddress(address))
                 : "memory");
    return quad;
}

PGF_DEVICE void loadWords(const void* address, uint32 (&words)[2]) {
    asm volatile("ld.global.v2.b32 {%0, %1}, [%2];" : "=r"(words[0]), "=r"(words[1]) : "l"(globalAddress(address)));
}

PGF_DEVICE void storeQuad(void* address, const Quad& quad) {
    asm volatile("st.global.v4.f32 [%0], {%1, %2, %3, %4};" ::"l"(globalAddress(address)), "f"(quad.at[0]),
                 "f"(quad.at[1]), "f"(quad.at[2]), "f"(quad.at[3])
                 : "memory");
}

PGF_DEVICE void storeSharedQuad(void* address, const Quad& quad) {
#ifndef __clang__
    // NVRTC keeps this store whole.
    *(Quad*)address = quad;
#else
    asm volatile("{ .reg .u64 a; cvta.to.shared.u64 a, %0; st.shared.v4.f32 [a], {%1, %2, %3, %4}; }" ::"l"(address),
                 "f"(quad.at[0]), "f"(quad.at[1]), "f"(quad.at[2]), "f"(quad.at[3])
                 : "memory");
#endif
}

/// Reads device memory if `index` is below `limit`, and else leaves the value as it is. Then moves the address on.
PGF_DEVICE void loadAndMove(int index, int limit, int64& address, int64 stride, float& value) {
    asm volatile("{ .reg .pred p; setp.lt.s32 p, %2, %3; @p ld.global.f32 %0, [%1]; add.s64 %1, %1, %4; }"
                 : "+f"(value), "+l"(address)
                 : "r"(index), "r"(limit), "l"(stride));
}

PGF_DEVICE void storeAndMove(int index, int limit, int64& address, int64 stride, float value) {
    asm volatile("{ .reg .pred p; setp.lt.s32 p, %1, %2; @p st.global.f32 [%0], %4; add.s64 %0, %0, %3; }"
                 : "+l"(address)
                 : "r"(index), "r"(limit), "l"(stride), "f"(value));
}

PGF_DEVICE float fromFloat16(uint16 half) {
    float value;
    asm("cvt.f32.f16 %0, %1;" : "=f"(value) : "h"(half));
    return value;
}

PGF_DEVICE uint16 toFloat16(float value) {
    uint16 half;
    asm("cvt.rn.f16.f32 %0, %1;" : "=h"(half) : "f"(value));
    return half;
}

/// Raises an integer in device memory to at least the value. The result is the same in any order.
PGF_DEVICE void raise(int* target, int value) {
    asm volatile("{ .reg .u64 a; cvta.to.global.u64 a, %0; red.global.max.s32 [a], %1; }" ::"l"(target), "r"(value)
                 : "memory");
}

/// Orders this thread's accesses to memory before and after it, as the whole GPU sees them.
PGF_DEVICE void fence() { asm volatile("membar.gl;" ::: "memory"); }

/// Adds one to a counter in device memory, which goes back to zero after `last`. Returns what it held before.
PGF_DEVICE uint32 countUpTo(uint32* counter, uint32 last) {
    uint32 before;
    asm volatile("atom.global.inc.u32 %0, [%1], %2;"
                 : "=r"(before)
                 : "l"(globalAddress(counter)), "r"(last)
                 : "memory");
    return before;
}

// The rest needs sm_80.

#define PGF_TENSOR_INSTRUCTIONS(Name, type)                                                                            \
    /* Rounds two floats into one register, the first in its low half. */                                              \
    PGF_DEVICE uint32 pack##Name(float low, float high) {                                                              \
        uint32 pair;                                                                                                   \
        asm("cvt.rn." type "x2.f32 %0, %1, %2;" : "=r"(pair) : "f"(high), "f"(low));                                   \
        return pair;                                                                                                   \
    }                                                                                                                  \
    /* sums [16, 8] += left [16, 16] times right [16, 8], each spread over the warp. */                                \
    PGF_DEVICE void mma##Name(float(&sums)[4], const uint32(&left)[4], const uint32(&right)[2]) {                      \
        asm volatile("mma.sync.aligned.m16n8k16.row.col.f32." type "." type ".f32 "                                    \
                     "{%0, %1, %2, %3}, {%4, %5, %6, %7}, {%8, %9}, {%0, %1, %2, %3};"                                 \
                     : "+f"(sums[0]), "+f"(sums[1]), "+f"(sums[2]), "+f"(sums[3])                                      \
                     : "r"(left[0]), "r"(left[1]), "r"(left[2]), "r"(left[3]), "r"(right[0]), "r"(right[1]));          \
    }

PGF_TENSOR_INSTRUCTIONS(Float16, "f16")
PGF_TENSOR_INSTRUCTIONS(BFloat16, "bf16")

} // namespace ptx
