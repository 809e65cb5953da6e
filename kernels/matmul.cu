// Jets: Real
// The matrix product in float32. The host lists the terms of each plane, so one module serves every jet.
#include "matmul.cuh"

/// Each thread keeps `Blocks` × `Blocks` squares of 4 × 4 sums. Its squares lie apart, so that a warp's reads of shared
/// memory are adjacent.
template <int TileRows, int TileColumns, int Blocks>
struct FloatTile {
    static constexpr int Rows = TileRows, Columns = TileColumns, Depth = 16;
    static constexpr int ThreadsDown = Rows / (4 * Blocks), ThreadsAcross = Columns / (4 * Blocks);
    static constexpr int Threads = ThreadsDown * ThreadsAcross;
    using Left = Panel<Rows, Depth, Threads>;
    using Right = Panel<Columns, Depth, Threads>;

    /// The extra quad spreads a transposing store over the banks.
    struct Shared {
        Quad left[Depth][Rows / 4 + 1], right[Depth][Columns / 4 + 1];
    };

    Quad sums[4 * Blocks][Blocks];

    PGF_DEVICE static ElementType rightType(const ProductTerm& term) { return term.rightType; }

    PGF_DEVICE static int rowQuad(int block) { return uint32(ptx::thread()) / ThreadsAcross + block * ThreadsDown; }

    PGF_DEVICE static int columnQuad(int block) {
        return uint32(ptx::thread()) % ThreadsAcross + block * ThreadsAcross;
    }

    template <class Source, int Width>
    PGF_DEVICE static void stagePanel(Quad (&target)[Depth][Width], const Source& panel) {
        PGF_UNROLLED(i, Source::Count) {
            uint32 line = panel.line(i), level = panel.level(i);
            if (panel.alongDepth) {
                PGF_UNROLLED(j, 4)
                    target[level + j][line / 4].at[line % 4] = panel.quads[i].at[j];
            } else {
                target[level][line / 4] = panel.quads[i];
            }
        }
    }

    PGF_DEVICE static void stage(Shared& shared, const Left& left, const Right& right) {
        stagePanel(shared.left, left);
        stagePanel(shared.right, right);
    }

    PGF_DEVICE void multiply(const Shared& shared) {
        PGF_UNROLLED(level, Depth) {
            Quad left[Blocks], right[Blocks];
            PGF_UNROLLED(block, Blocks) {
                left[block] = shared.left[level][rowQuad(block)];
                right[block] = shared.right[level][columnQuad(block)];
            }
            PGF_UNROLLED(row, 4 * Blocks) {
                PGF_UNROLLED(column, 4 * Blocks)
                    sums[row][column / 4].at[column % 4] +=
                        left[row / 4].at[row % 4] * right[column / 4].at[column % 4];
            }
        }
    }

    template <class Sink>
    PGF_DEVICE void drain(Sink sink) const {
        PGF_UNROLLED(row, 4 * Blocks) {
            PGF_UNROLLED(block, Blocks)
                sink(4 * rowQuad(row / 4) + row % 4, 4 * columnQuad(block), sums[row][block]);
        }
    }
};

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_matmul_wide)
PGF_KERNEL(256) matmul_wide(ProductLaunch args) { multiplyTile<FloatTile<128, 128, 2>>(args); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_matmul_narrow)
PGF_KERNEL(64) matmul_narrow(ProductLaunch args) { multiplyTile<FloatTile<32, 32, 1>>(args); }
#endif
