// Jets: Real
// Embedding. It is linear, so the grid's y is the plane, and one module serves every jet.
#include "sums.cuh"
#include "vectors.cuh"

struct EmbedArgs {
    int rows, width, vocabulary;
    ElementType tableType;
    const int* ids;
    Operand table, y;
};

struct EmbedLaunch {
    EmbedArgs args;
    bool aligned;
    Divisor vectors;
};

/// The table and Y are cotangents. The rows are cut into pieces, along the grid's z.
struct EmbedAdjointLaunch {
    EmbedArgs bar;
    int pieceRows;

    /// With more than one piece, each piece's sums: [Vocabulary, pieces, Width].
    Operand parts;
};

template <int N>
PGF_DEVICE void embedVectors(const EmbedLaunch& launch) {
    using V = Vector<N>;
    const EmbedArgs& args = launch.args;
    uint32 row = flatNumber(), column = launch.vectors.divide(row) * N;
    if (row >= uint32(args.rows))
        return;
    Operand table = args.table.only(ptx::blockY());
    uint32 id = args.ids[row];
    V found;
    if (id >= uint32(args.vocabulary)) {
        found = V::all(Jet{} + notANumber());
    } else if (ptx::blockY() > 0 || args.tableType == ElementType::Float32 || !table.present()) {
        found = V::load(table, id, column);
    } else {
        auto halves = (const uint16*)(table.planes[0] + table.offset(id, column) / 2);
        found = V::of([&](int i) { return Jet{} + widen(halves[i], args.tableType); });
    }
    found.store(args.y.only(ptx::blockY()), row, column);
}

PGF_VECTOR_KERNEL(embed, EmbedLaunch, embedVectors)

/// A warp owns some columns of one row of the table, and looks through the ids for it. So no two threads add to one
/// element, and the order of each sum is fixed.
PGF_KERNEL(FlatThreads) embed_adjoint(EmbedAdjointLaunch launch) {
    constexpr int WarpColumns = tuning::EmbedLaneColumns * WarpSize;
    const EmbedArgs& bar = launch.bar;
    int plane = ptx::blockY(), piece = ptx::blockZ(), lane = ptx::thread() % WarpSize;
    int warpsPerId = (bar.width - 1) / WarpColumns + 1;
    int64 warp = flatIndex() / WarpSize, id = warp / warpsPerId;
    if (id >= bar.vocabulary || !bar.table.planes[plane])
        return;
    int firstColumn = int(warp % warpsPerId) * WarpColumns + lane;
    int64 end = bar.y.planes[plane] ? lesser<int64>(bar.rows, int64(piece + 1) * launch.pieceRows) : 0;
    Total<float> totals[tuning::EmbedLaneColumns] = {};
    uint32 found = 0;
#pragma unroll 1
    for (int64 start = int64(piece) * launch.pieceRows; start < end; start += WarpSize) {
        uint32 matches = ptx::ballot(start + lane < end && bar.ids[start + lane] == id);
        found |= matches;
        while (matches) {
            int match = ptx::highestBit(matches);
            matches ^= 1u << match;
            PGF_UNROLLED(i, tuning::EmbedLaneColumns) {
                int column = firstColumn + i * WarpSize;
                if (column < bar.width)
                    totals[i].add(bar.y.element(plane, bar.y.offset(start + match, column)));
            }
        }
    }
    PGF_UNROLLED(i, tuning::EmbedLaneColumns) {
        int column = firstColumn + i * WarpSize;
        if (column < bar.width && launch.parts.present())
            launch.parts.element(plane, launch.parts.offset(id, int64(piece) * bar.width + column)) =
                totals[i].rounded();
        else if (column < bar.width && found)
            bar.table.element(plane, bar.table.offset(id, column)) += totals[i].rounded();
    }
}
