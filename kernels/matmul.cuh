// The matrix product's way through memory, shared by the ordinary kernel and the one for tensor cores. A block owns a
// tile of one plane of Y. Panels of the two factors pass through registers into shared memory, and the next pair is
// read while this one is multiplied.
#pragma once
#include "operand.cuh"

/// One plane of Left times one plane of Right.
struct ProductTerm {
    const char *left, *right;
    ElementType rightType;
};

/// One plane of Y: a sum of terms, and the addend if it has an address.
struct ProductPlane {
    ProductTerm terms[4];
    int count;
    const char* addend;
    char* y;
};

/// The grid's x is the tile, y the plane, and z the part of the depth. Each part writes its own columns of Y, after
/// those of the part before. Strides count elements.
struct ProductLaunch {
    int rows, columns, depth, partDepth;
    bool leftTransposed, rightTransposed;
    int64 leftStride, rightStride, addendStride, yStride;
    ProductPlane planes[MostPlanes];
};

/// The depth after which the sums are added to Y and start again, so that their rounding errors grow slowly.
constexpr int RoundDepth = 256;

PGF_DEVICE int sizeOf(ElementType type) { return type == ElementType::Float32 ? 4 : 2; }

PGF_DEVICE bool startsQuad(ElementType type, const char* address) {
    return ((int64)address & (4 * sizeOf(type) - 1)) == 0;
}

PGF_DEVICE Quad loadAlignedQuad(ElementType type, const char* address) {
    if (type == ElementType::Float32)
        return ptx::loadQuad(address);
    uint32 halves[2];
    ptx::loadWords(address, halves);
    Quad quad;
    PGF_UNROLLED(i, 4)
        quad.at[i] = widen(uint16(halves[i / 2] >> i % 2 * 16), type);
    return quad;
}

/// Four adjacent elements, in one instruction if they are aligned. Only so many exist, and the rest are zero.
PGF_DEVICE Quad loadQuad(ElementType type, const char* address, int existing) {
    if (existing >= 4 && startsQuad(type, address))
        return loadAlignedQuad(type, address);
    Quad quad = {};
    PGF_UNROLLED(i, 4) {
        if (i < existing)
            quad.at[i] = loadAs(type, address, i);
    }
    return quad;
}

PGF_DEVICE void storeQuad(float* address, int existing, Quad quad) {
    if (existing >= 4 && (int64)address % 16 == 0) {
        ptx::storeQuad(address, quad);
        return;
    }
    PGF_UNROLLED(i, 4) {
        if (i < existing)
            address[i] = quad.at[i];
    }
}

/// A thread's share of `Lines` rows of Left, or columns of Right, over `Depth`. Its quads run the way that the factor
/// is stored, so that a warp reads whole sectors in either layout.
template <int Lines, int Depth, int Threads>
struct Panel {
    static constexpr int Count = Lines * Depth / 4 / Threads;

    bool alongDepth;
    Quad quads[Count];
    const char* address;
    int64 quadStep, panelStep;
    int lines;

    /// Whether every line exists and every quad is aligned, as in all but the edges of a model's products.
    bool whole;

    PGF_DEVICE int line(int i) const {
        uint32 element = (ptx::thread() + i * Threads) * 4;
        return alongDepth ? element / Depth : element % Lines;
    }

    PGF_DEVICE int level(int i) const {
        uint32 element = (ptx::thread() + i * Threads) * 4;
        return alongDepth ? element % Depth : element / Lines;
    }

    /// Points at a factor, of whose lines so many exist from the first on.
    PGF_DEVICE void begin(ElementType type, const char* factor, int64 stride, int firstLine, int count, int start) {
        int64 across = firstLine + line(0), along = start + level(0), rowBytes = stride * sizeOf(type);
        address = factor + (alongDepth ? across * stride + along : along * stride + across) * sizeOf(type);
        quadStep = rowBytes * (alongDepth ? 4 * Threads / Depth : 4 * Threads / Lines);
        panelStep = Depth * (alongDepth ? sizeOf(type) : rowBytes);
        lines = count;
        whole = lines >= Lines && stride % 4 == 0 && startsQuad(type, address);
    }

    /// Reads the next panel, of whose levels so many exist.
    PGF_DEVICE void load(ElementType type, int levels) {
        if (whole && levels >= Depth) {
            PGF_UNROLLED(i, Count)
                quads[i] = loadAlignedQuad(type, address + i * quadStep);
        } else {
            PGF_UNROLLED(i, Count) {
                int across = lines - line(i), along = levels - level(i);
                int existing = across <= 0 || along <= 0 ? 0 : alongDepth ? along : across;
                quads[i] = loadQuad(type, address + i * quadStep, existing);
            }
        }
        address += panelStep;
    }
};

/// A `Tile` has the sums in its registers. It can `stage` two panels, `multiply` what is staged, and `drain` its sums
/// in quads.
template <class Tile>
PGF_DEVICE void multiplyTile(const ProductLaunch& args) {
    __shared__ typename Tile::Shared shared;
    const ProductPlane& plane = args.planes[ptx::blockY()];
    int tilesAcross = (args.columns - 1) / Tile::Columns + 1;
    int firstRow = ptx::block() / tilesAcross * Tile::Rows, firstColumn = ptx::block() % tilesAcross * Tile::Columns;
    int partStart = ptx::blockZ() * args.partDepth,
        partEnd = partStart + lesser(args.partDepth, args.depth - partStart);
    float* y = (float*)plane.y + int64(ptx::blockZ()) * args.columns;
    typename Tile::Left left = {!args.leftTransposed};
    typename Tile::Right right = {args.rightTransposed};
#pragma unroll 1
    for (int round = partStart; round < partEnd; round += RoundDepth) {
        int end = round + lesser(RoundDepth, partEnd - round);
        Tile tile = {};
#pragma unroll 1
        for (int i = 0; i < plane.count; i++) {
            const ProductTerm& term = plane.terms[i];
            ElementType type = Tile::rightType(term);
            left.begin(ElementType::Float32, term.left, args.leftStride, firstRow, args.rows - firstRow, round);
            right.begin(type, term.right, args.rightStride, firstColumn, args.columns - firstColumn, round);
#pragma unroll 1
            for (int start = round;; start += Tile::Depth) {
                if (start < end) {
                    left.load(ElementType::Float32, end - start);
                    right.load(type, end - start);
                }
                if (start > round)
                    tile.multiply(shared);
                if (start >= end)
                    break;
                ptx::barrier();
                Tile::stage(shared, left, right);
                ptx::barrier();
            }
        }
        const char* addend = round == partStart ? plane.addend : (const char*)y;
        int64 addendStride = round == partStart ? args.addendStride : args.yStride;
        tile.drain([&](int rowOfTile, int columnOfTile, Quad sums) {
            int row = firstRow + rowOfTile, column = firstColumn + columnOfTile;
            int existing = row < args.rows ? args.columns - column : 0;
            const char* address = addend + (row * addendStride + column) * 4;
            Quad earlier = loadQuad(ElementType::Float32, address, addend ? existing : 0);
            PGF_UNROLLED(i, 4)
                sums.at[i] += earlier.at[i];
            storeQuad(y + row * args.yStride + column, existing, sums);
        });
    }
}
