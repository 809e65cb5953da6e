// Jets: Real
// The matrix product in float32. The host lists the terms of each plane, so one module serves every jet.
#include "matmul.cuh"

/// Each thread keeps `Blocks` × `Blocks` squares of 4 × 4 sums, 16 rows and columns apart. Panels take turns in two
/// buffers, so each needs one barrier.
template <int Side, int PanelDepth, int Blocks>
struct FloatTile {
    static constexpr int Rows = Side, Columns = Side, Depth = PanelDepth;
    static constexpr int ThreadsAcross = Side / (4 * Blocks), Threads = ThreadsAcross * ThreadsAcross;
    static constexpr int Quads = 4 * Blocks * Blocks;

    /// The depth after which a sum is set aside, so that its rounding error does not grow with the depth.
    static constexpr int RoundDepth = tuning::RoundDepth;

    using Left = Panel<Rows, Depth, Threads>;
    using Right = Panel<Columns, Depth, Threads>;
    using Buffer = Quad[Depth][Side / 4];

    struct Shared {
        Buffer left[2], right[2];

        /// The upper halves of the bits of the sums that were set aside. Whole floats would not fit in 48 KB.
        Quad upper[Quads / 2][Threads];
    };

    Quad sums[Quads];

    /// Where in a buffer this thread stages each of its quads, in bytes.
    int leftPlaces[Left::Count], rightPlaces[Right::Count];

    /// Where in a level it reads its first quad of each factor, in bytes.
    int rowPlace, columnPlace;

    PGF_DEVICE static ElementType rightType(const FactorLayout& right) { return right.type; }

    // Half a warp is 4 × 4 threads, so it reads four adjacent quads of each factor.
    PGF_DEVICE static uint32 rowQuad(uint32 thread) {
        return (thread & 1) | (thread >> 2 & 2) | thread / (4 * ThreadsAcross) * (4 * Blocks);
    }

    PGF_DEVICE static uint32 columnQuad(uint32 thread) {
        return (thread >> 1 & 3) | thread / 16 % (ThreadsAcross / 4) * (4 * Blocks);
    }

    /// Each four levels have their quads in another order, which spreads a transposing store over all banks.
    PGF_DEVICE static uint32 swizzle(uint32 level) { return level / 4 * (32 / Depth); }

    template <class Source>
    PGF_DEVICE static void findPlaces(const Source& panel, int (&places)[Source::Count]) {
        PGF_UNROLLED(i, Source::Count)
            places[i] = ptx::held(int(4 * (panel.level(i) * Side + (panel.line(i) ^ 4 * swizzle(panel.level(i))))));
    }

    PGF_DEVICE void start(Shared& shared, const Left& left, const Right& right) {
        findPlaces(left, leftPlaces);
        findPlaces(right, rightPlaces);
        rowPlace = ptx::held(int(16 * rowQuad(ptx::thread())));
        columnPlace = ptx::held(int(16 * columnQuad(ptx::thread())));
        PGF_UNROLLED(i, Quads / 2)
            ptx::storeSharedQuad(&shared.upper[i][ptx::thread()], {});
    }

    template <class Source>
    PGF_DEVICE static void stagePanel(Buffer& target, Source& panel, const int (&places)[Source::Count]) {
        panel.widenHalves();
        PGF_UNROLLED(i, Source::Count) {
            float* first = (float*)((char*)target + places[i]);
            if (panel.layout.alongDepth) {
                PGF_UNROLLED(j, 4)
                    first[j * Side] = panel.raw[i].at[j];
            } else {
                ptx::storeSharedQuad(first, panel.raw[i]);
            }
        }
    }

    PGF_DEVICE void stage(Shared& shared, uint32 panels, Left& left, Right& right) const {
        stagePanel(shared.left[panels % 2], left, leftPlaces);
        stagePanel(shared.right[panels % 2], right, rightPlaces);
        ptx::barrier();
    }

    /// With two blocks the swizzle only swaps them, and so costs no register.
    PGF_DEVICE static Quad read(const Buffer& buffer, int level, int place, int block) {
        int swizzled = Blocks == 2 ? place + 16 * (4 * block ^ swizzle(level)) : place ^ 16 * swizzle(level);
        return *(const Quad*)((const char*)buffer[level] + swizzled);
    }

    PGF_DEVICE void multiply(Shared& shared, uint32 panels) {
        PGF_UNROLLED(level, Depth) {
            Quad left[Blocks], right[Blocks];
            PGF_UNROLLED(block, Blocks) {
                left[block] = read(shared.left[panels % 2], level, rowPlace, block);
                right[block] = read(shared.right[panels % 2], level, columnPlace, block);
            }
            PGF_UNROLLED(row, 4 * Blocks) {
                PGF_UNROLLED(column, 4 * Blocks)
                    sums[row * Blocks + column / 4].at[column % 4] +=
                        left[row / 4].at[row % 4] * right[column / 4].at[column % 4];
            }
        }
    }

    /// Moves the leading 8 bits of each total to shared memory, which leaves a sum too small for its rounding to
    /// matter. Or, at the end, takes them back.
    template <bool More>
    PGF_DEVICE void setAside(Shared& shared) {
        uint32 thread = ptx::threadAnew();
        PGF_UNROLLED(pair, Quads / 2) {
            Quad words = shared.upper[pair][thread];
            PGF_UNROLLED(i, 4) {
                uint32 word = ptx::bitsOf(words.at[i]), kept[2];
                PGF_UNROLLED(half, 2) {
                    float& sum = sums[2 * pair + half].at[i];
                    float total = ptx::floatOf(half ? word & 0xffff0000 : word << 16) + sum;
                    // An infinity stays in the sum alone, or the subtraction would make a NaN of it.
                    kept[half] = ptx::bitsOf(isFinite(total) ? total : 0) & 0xffff0000;
                    sum = More ? total - ptx::floatOf(kept[half]) : total;
                }
                words.at[i] = ptx::floatOf(kept[0] >> 16 | kept[1]);
            }
            if (More)
                shared.upper[pair][thread] = words;
            ptx::warpBarrier();
        }
    }

    PGF_DEVICE static int firstRow() { return 4 * rowQuad(ptx::threadAnew()); }
    PGF_DEVICE static int firstColumn() { return 4 * columnQuad(ptx::threadAnew()); }

    // From a thread's first quad to another.
    PGF_DEVICE static int rowOf(int quad) { return quad / (4 * Blocks) * 16 + quad / Blocks % 4; }
    PGF_DEVICE static int columnOf(int quad) { return quad % Blocks * 16; }
};

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_matmul_wide)
PGF_KERNEL(256, 2) matmul_wide(ProductLaunch args) { multiplyTile<FloatTile<128, 8, 2>>(args); }
#endif

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_matmul_narrow)
PGF_KERNEL(64) matmul_narrow(ProductLaunch args) { multiplyTile<FloatTile<32, 16, 1>>(args); }
#endif
