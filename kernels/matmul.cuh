// The course of a matrix product, shared by the ordinary kernel and the one for tensor cores. A block owns a tile of
// one plane of Y, over one part of the depth. It reads the next panels of the factors while it multiplies these.
#pragma once
#include "matmul_result.cuh"
#include "vectors.cuh"

/// One plane of Left times one plane of Right.
struct ProductTerm {
    const char *left, *right;
};

/// A plane of Y, and the terms whose sum it is.
struct ProductPlane {
    ProductTerm terms[4];
    int count, index;
};

/// The grid's x counts planes and then tiles, and its y parts of the depth.
struct ProductLaunch {
    int depth;
    ProductParts parts;

    /// Tiles are counted along the shorter side of Y first, so that the larger factor comes from memory only once.
    Divisor planeCount, shorterSide;
    FactorLayout left, right;
    ProductPlane planes[MostPlanes];
    ProductResult result;
};

/// This block's work. It is found again wherever it is needed, which leaves the registers to the sums.
template <class Tile>
struct ProductBlock {
    uint32 number, plane;
    int firstRow, firstColumn;

    PGF_DEVICE explicit ProductBlock(const ProductLaunch& args) : number(ptx::blockAnew()) {
        uint32 across = number;
        plane = args.planeCount.divide(across);
        uint32 along = args.shorterSide.divide(across);
        bool down = args.result.rows < args.result.columns;
        firstRow = (down ? along : across) * Tile::Rows;
        firstColumn = (down ? across : along) * Tile::Columns;
    }
};

/// A `Tile` has quads of `sums` in its registers, and says where they lie. After its `start` it can `stage` two panels,
/// with the barriers that this takes, and `multiply` them; it is told how many panels came before. Between two rounds,
/// and once more after the last, it may `setAside` its sums.
template <class Tile>
PGF_DEVICE void sumTerms(const ProductLaunch& args, typename Tile::Shared& shared, Tile& tile) {
    typename Tile::Left left = {args.left, ElementType::Float32};
    typename Tile::Right right = {args.right, Tile::rightType(args.right)};
    int start = ptx::blockY() * args.parts.depth, depth = lesser(args.parts.depth, args.depth - start);
    uint32 panels = 0;
    tile.start(shared, left, right);
#pragma unroll 1
    for (int term = 0, done = 0;;) {
        ProductBlock<Tile> block(args);
        const ProductPlane& plane = args.planes[block.plane];
        if (term == plane.count)
            break;
        int levels = lesser(Tile::RoundDepth, depth - done);
        left.begin(plane.terms[term].left, args.result.rows, block.firstRow, start + done);
        right.begin(plane.terms[term].right, args.result.columns, block.firstColumn, start + done);
        left.load(levels);
        right.load(levels);
#pragma unroll 1
        do {
            tile.stage(shared, panels, left, right);
            levels -= Tile::Depth;
            left.load(levels);
            right.load(levels);
            tile.multiply(shared, panels++);
        } while (levels > 0);
        if (depth - done > Tile::RoundDepth) {
            tile.template setAside<true>(shared);
            done += Tile::RoundDepth;
        } else {
            term++, done = 0;
        }
    }
    if (depth > Tile::RoundDepth)
        tile.template setAside<false>(shared);
}

template <class Tile>
PGF_DEVICE void multiplyTile(const ProductLaunch& args) {
    __shared__ union {
        typename Tile::Shared ofTile;
        uint32 flag;
    } shared;
    Tile tile = {};
    sumTerms(args, shared.ofTile, tile);

    const ProductResult& result = args.result;
    if (!sumParts(args.parts, result.rows - ProductBlock<Tile>(args).firstRow, tile, shared.flag))
        return;

    ProductBlock<Tile> block(args);
    int rows = result.rows - block.firstRow, columns = result.columns - block.firstColumn;
    int plane = args.planes[block.plane].index;
    ResultTile<false> place = {result, block.firstRow, block.firstColumn};
    if (result.aligned && rows >= Tile::Rows && columns >= Tile::Columns)
        ResultTile<true>{result, block.firstRow, block.firstColumn}.write(plane, tile);
    else
        place.write(plane, tile);

    uint32* planesDone = args.parts.counters + args.parts.slot(block.number - block.plane, 0);
    if (result.activation == MapFunction::Identity) {
        if (!result.screen.address)
            return;
        int row = Tile::firstRow(), column = Tile::firstColumn();
        PGF_UNROLLED(q, Tile::Quads)
            place.screen(plane, row + Tile::rowOf(q), column + Tile::columnOf(q), tile.sums[q]);
    } else if (arrivesLast(planesDone, args.planeCount.value, shared.flag)) {
        // An activation needs all planes of an element, which the other blocks have left in the second-level cache.
        constexpr int Across = Tile::Columns / 4;
#pragma unroll 1
        for (int row = ptx::thread() / Across; row < lesser(rows, Tile::Rows); row += Tile::Threads / Across)
            place.activate(row, ptx::thread() % Across * 4);
    }
}
