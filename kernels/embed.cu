// Jets: Real
// Embedding. It is linear, so the grid's y is the plane, and one module serves every jet.
#include "operand.cuh"
#include "sums.cuh"

struct EmbedArgs {
    int rows, width, vocabulary;
    ElementType tableType;
    const int* ids;
    Operand table, y;
};

/// The table and Y are cotangents. The rows are cut into pieces, along the grid's z.
struct EmbedAdjointLaunch {
    EmbedArgs bar;
    int pieceRows;

    /// With more than one piece, each piece's sums: [Vocabulary, pieces, Width].
    Operand parts;
};

/// The columns that each lane of the adjoint sums.
constexpr int LaneColumns = 8;

PGF_KERNEL(FlatThreads) embed(EmbedArgs args) {
    int64 row = flatIndex() / args.width, column = flatIndex() % args.width;
    int plane = ptx::blockY();
    if (row >= args.rows || !args.y.planes[plane])
        return;
    int id = args.ids[row];
    float value = id < 0 || id >= args.vocabulary ? notANumber() : 0;
    if (value == 0 && args.table.planes[plane]) {
        ElementType type = plane == 0 ? args.tableType : ElementType::Float32;
        value = loadAs(type, args.table.planes[plane], id * (args.table.stride / 4) + column);
    }
    args.y.element(plane, args.y.offset(row, column)) = value;
}

/// A warp owns some columns of one row of the table, and looks through the ids for it. So no two threads add to one
/// element, and the order of each sum is fixed.
PGF_KERNEL(FlatThreads) embed_adjoint(EmbedAdjointLaunch launch) {
    constexpr int WarpColumns = LaneColumns * WarpSize;
    const EmbedArgs& bar = launch.bar;
    int plane = ptx::blockY(), piece = ptx::blockZ(), lane = ptx::thread() % WarpSize;
    int warpsPerId = (bar.width - 1) / WarpColumns + 1;
    int64 warp = flatIndex() / WarpSize, id = warp / warpsPerId;
    if (id >= bar.vocabulary || !bar.table.planes[plane])
        return;
    int firstColumn = int(warp % warpsPerId) * WarpColumns + lane;
    int64 end = bar.y.planes[plane] ? lesser<int64>(bar.rows, int64(piece + 1) * launch.pieceRows) : 0;
    Total<float> totals[LaneColumns] = {};
    uint32 found = 0;
#pragma unroll 1
    for (int64 start = int64(piece) * launch.pieceRows; start < end; start += WarpSize) {
        uint32 matches = ptx::ballot(start + lane < end && bar.ids[start + lane] == id);
        found |= matches;
        while (matches) {
            int match = ptx::highestBit(matches);
            matches ^= 1u << match;
            PGF_UNROLLED(i, LaneColumns) {
                int column = firstColumn + i * WarpSize;
                if (column < bar.width)
                    totals[i].add(bar.y.element(plane, bar.y.offset(start + match, column)));
            }
        }
    }
    PGF_UNROLLED(i, LaneColumns) {
        int column = firstColumn + i * WarpSize;
        if (column < bar.width && launch.parts.present())
            launch.parts.element(plane, launch.parts.offset(id, int64(piece) * bar.width + column)) =
                totals[i].rounded();
        else if (column < bar.width && found)
            bar.table.element(plane, bar.table.offset(id, column)) += totals[i].rounded();
    }
}
