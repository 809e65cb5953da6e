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

    /// Words of two elements in a line. With four spare, the eight lines of a fragment fall on different banks.
    static constexpr int Pitch = Depth / 2 + 4;

    using Left = Panel<Rows, Depth, Threads>;
    using Right = Panel<Columns, Depth, Threads>;

    struct Shared {
        uint32 left[Pieces][Rows][Pitch];
        union {
            uint32 pairs[Columns][Pitch];
            uint16 singles[Columns][2 * Pitch];
        } right;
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
    PGF_DEVICE static int slot(int column) { return (column & ~14) | (column & 2) << 2 | (column & 12) >> 1; }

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
            PGF_UNROLLED(j, 2) {
                float low = scale * left.raw[i].at[2 * j], high = scale * left.raw[i].at[2 * j + 1];
                PGF_UNROLLED(piece, Pieces) {
                    uint32 word = shared.left[piece][row][left.level(i) / 2 + j] = pack(low, high);
                    low -= widen(uint16(word), Type);
                    high -= widen(uint16(word >> 16), Type);
                }
            }
        }
        PGF_UNROLLED(i, Right::Count) {
            int column = right.line(i), level = right.level(i);
            PGF_UNROLLED(j, 2) {
                uint32 word = right.halves(i, j);
                if (right.layout.alongDepth) {
                    shared.right.pairs[slot(column)][level / 2 + j] = word;
                } else {
                    shared.right.singles[slot(column + 2 * j)][level] = uint16(word);
                    shared.right.singles[slot(column + 2 * j + 1)][level] = uint16(word >> 16);
                }
            }
        }
        ptx::barrier();
    }

    PGF_DEVICE void start(Shared&, const Left&, const Right&) {}

    template <bool More>
    PGF_DEVICE void setAside(Shared&) {}

    PGF_DEVICE void multiply(const Shared& shared, uint32) {
        constexpr int Levels = Depth / 16;
        uint32 right[8][Levels][2];
        PGF_UNROLLED(across, 8) {
            PGF_UNROLLED(i, 2 * Levels)
                right[across][i / 2][i % 2] = shared.right.pairs[warpColumn() + 8 * across + line()][4 * i + pair()];
        }
        PGF_UNROLLED(down, 2) {
            int row = warpRow() + 16 * down + line();
            // Tensor cores truncate as they add, so they sum one panel only, the smallest piece first.
            float panel[8][4] = {};
            PGF_UNROLLED(step, Pieces * Levels) {
                int piece = Pieces - 1 - step / Levels, level = step % Levels;
                uint32 left[4];
                PGF_UNROLLED(i, 4)
                    left[i] = shared.left[piece][row + i % 2 * 8][8 * level + i / 2 * 4 + pair()];
                PGF_UNROLLED(across, 8) {
                    if constexpr (IsFloat16)
                        ptx::mmaFloat16(panel[across], left, right[across][level]);
                    else
                        ptx::mmaBFloat16(panel[across], left, right[across][level]);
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
