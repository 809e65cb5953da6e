// Jets: Real
// Target: sm_80
// The product of a float32 Left, stored by rows, with a float16 or bfloat16 Right, on tensor cores. Left is cut into
// pieces of Right's type that sum to it, so the result is as good as float32's.
#include "matmul.cuh"
#include "sums.cuh"

/// Eight warps, four down and two across. Each keeps 2 × 8 fragments of 16 × 8 sums.
template <ElementType Type>
struct TensorTile {
    static constexpr int Rows = 128, Columns = 128, Depth = 32, Threads = 256, Quads = 16;
    static constexpr bool IsFloat16 = Type == ElementType::Float16;

    /// The sums take only one term for each panel, and the host keeps a part short, so it needs no rounds.
    static constexpr int RoundDepth = 0x7fffffff;

    /// Two float16s hold 22 bits, and three bfloat16s hold 24.
    static constexpr int Pieces = IsFloat16 ? 2 : 3;

    using Left = Panel<Rows, Depth, Threads>;
    using Right = Panel<Columns, Depth, Threads>;

    /// Four adjacent levels of one line. The order of the depth is free, so they are a lane's whole share of one `mma`.
    struct alignas(8) Halves {
        uint32 pairs[2];
    };

    /// With two spare, neither a store nor a read meets a bank conflict.
    using Staged = Halves[Depth / 4][Rows + 2];

    struct alignas(16) Shared {
        Staged left[Pieces], right;
        float unscale[Rows];
    };

    Quad sums[Quads];

    PGF_DEVICE static ElementType rightType(const FactorLayout&) { return Type; }

    PGF_DEVICE static uint32 pack(float low, float high) {
        return IsFloat16 ? ptx::packFloat16(low, high) : ptx::packBFloat16(low, high);
    }

    // A lane holds rows `line` and `line` + 8 of a fragment, and elements 2·`pair` and the next of each 8 across.
    PGF_DEVICE static int line() { return uint32(ptx::thread()) % WarpSize / 4; }
    PGF_DEVICE static int pair() { return uint32(ptx::thread()) % 4; }
    PGF_DEVICE static int warpRow() { return uint32(ptx::thread()) / (2 * WarpSize) * 32; }
    PGF_DEVICE static int warpColumn() { return uint32(ptx::thread()) / WarpSize % 2 * 64; }

    /// Deals pairs of columns to two fragments in turn, so that a lane's sums are four adjacent columns of Y.
    PGF_DEVICE static int slot(int column) { return swizzle((column & ~14) | (column & 2) << 2 | (column & 12) >> 1); }

    /// Swaps every other two fragments, which spreads a store of adjacent columns over all banks.
    PGF_DEVICE static int swizzle(int slot) { return slot ^ (slot >> 1 & 8); }

    /// The power of two that brings the largest of a row's staged elements just below 2¹⁵, within float16's range.
    PGF_DEVICE static float rowScale(Shared& shared, int row, Quad quad) {
        float largest = 0;
        PGF_UNROLLED(j, 4)
            largest = ptx::max(largest, ptx::abs(quad.at[j]));
        // The floor of 2⁻¹¹² keeps both the scale and its inverse normal.
        uint32 exponent = ptx::bitsOf(ptx::max(acrossLanes<Depth / 4>(largest, Larger()), 1.92592994e-34f)) >> 23;
        if (ptx::thread() % (Depth / 4) == 0)
            shared.unscale[row] = ptx::floatOf((exponent - 14) << 23);
        return ptx::floatOf((254 + 14 - exponent) << 23);
    }

    PGF_DEVICE static void stage(Shared& shared, uint32, const Left& left, const Right& right) {
        ptx::barrier();
        PGF_UNROLLED(i, Left::Count) {
            int row = left.line(i);
            float scale = IsFloat16 ? rowScale(shared, row, left.raw[i]) : 1;
            Quad rest;
            PGF_UNROLLED(j, 4)
                rest.at[j] = scale * left.raw[i].at[j];
            PGF_UNROLLED(piece, Pieces) {
                Halves halves = {{pack(rest.at[0], rest.at[1]), pack(rest.at[2], rest.at[3])}};
                shared.left[piece][left.level(i) / 4][row] = halves;
                PGF_UNROLLED(j, 4)
                    rest.at[j] -= widen(uint16(halves.pairs[j / 2] >> j % 2 * 16), Type);
            }
        }
        if (right.layout.alongDepth) {
            PGF_UNROLLED(i, Right::Count)
                shared.right[right.level(i) / 4][slot(right.line(i))] = {{right.halves(i, 0), right.halves(i, 1)}};
        } else {
            // The thread has four levels of four columns, and transposes them two columns at a time.
            PGF_UNROLLED(j, 2) {
                Quad columns;
                PGF_UNROLLED(i, 2) {
                    uint32 first = right.halves(2 * i, j), second = right.halves(2 * i + 1, j);
                    columns.at[i] = ptx::floatOf((first & 0xffff) | second << 16);
                    columns.at[i + 2] = ptx::floatOf(first >> 16 | (second & 0xffff0000));
                }
                ptx::storeSharedQuad(&shared.right[right.level(0) / 4][slot(right.line(0) + 2 * j)], columns);
            }
        }
        ptx::barrier();
    }

    PGF_DEVICE void start(Shared&, const Left&, const Right&) {}

    template <bool More>
    PGF_DEVICE void setAside(Shared&) {}

    PGF_DEVICE void multiply(const Shared& shared, uint32) {
        constexpr int Levels = Depth / 16;
        Halves right[8][Levels];
        PGF_UNROLLED(across, 8) {
            PGF_UNROLLED(level, Levels)
                right[across][level] = shared.right[2 * pair() + level][warpColumn() + swizzle(8 * across) + line()];
        }
        PGF_UNROLLED(down, 2) {
            int row = warpRow() + 16 * down + line();
            // Tensor cores truncate as they add, so they sum one panel only, the smallest piece first.
            float panel[8][4] = {};
            PGF_UNROLLED(step, Pieces * Levels) {
                int piece = Pieces - 1 - step / Levels, level = step % Levels;
                const Halves* rows = shared.left[piece][2 * pair() + level];
                Halves upper = rows[row], lower = rows[row + 8];
                uint32 left[4] = {upper.pairs[0], lower.pairs[0], upper.pairs[1], lower.pairs[1]};
                PGF_UNROLLED(across, 8) {
                    if constexpr (IsFloat16)
                        ptx::mmaFloat16(panel[across], left, right[across][level].pairs);
                    else
                        ptx::mmaBFloat16(panel[across], left, right[across][level].pairs);
                }
            }
            PGF_UNROLLED(i, 4) {
                float unscale = IsFloat16 ? shared.unscale[row + i / 2 * 8] : 1;
                PGF_UNROLLED(across, 8)
                    sums[4 * (2 * down + i / 2) + across / 2].at[across % 2 * 2 + i % 2] += unscale * panel[across][i];
            }
        }
    }

    PGF_DEVICE static int firstRow() { return warpRow() + line(); }
    PGF_DEVICE static int firstColumn() { return warpColumn() + 4 * pair(); }

    // From a thread's first quad to another.
    PGF_DEVICE static int rowOf(int quad) { return quad / 4 * 8; }
    PGF_DEVICE static int columnOf(int quad) { return quad % 4 * 16; }
};

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_matmul_float16)
PGF_KERNEL(256) matmul_float16(ProductLaunch args) { multiplyTile<TensorTile<ElementType::Float16>>(args); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_matmul_bfloat16)
PGF_KERNEL(256) matmul_bfloat16(ProductLaunch args) { multiplyTile<TensorTile<ElementType::BFloat16>>(args); }
#endif
