// What a product does with a tile's sums: adds those of other parts of the depth, the bias and the addend, applies the
// activation and screens the result. Where that takes several blocks, the last to arrive finishes for all, in an order
// that does not depend on which it is.
#pragma once
#include "matmul_panel.cuh"
#include "pointwise.cuh"

struct ProductResult {
    int rows, columns;

    /// Whether the three operands allow quads, and whether plane 3 is a second derivative.
    bool aligned, secondOrder;
    MapFunction activation;

    /// The bias, and the addend.
    Operand added[2];
    Operand y;
    NonFiniteFlags screen;
};

PGF_DEVICE void operator+=(Quad& sums, const Quad& term) {
    PGF_UNROLLED(i, 4)
        sums.at[i] += term.at[i];
}

/// Whether this block is the last of so many to get here, and so may read what the others wrote. The counter is zero
/// before and after.
PGF_DEVICE bool arrivesLast(uint32* counter, int blocks, uint32& sharedFlag) {
    ptx::barrier();
    if (ptx::thread() == 0) {
        ptx::fence();
        sharedFlag = blocks == 1 || ptx::countUpTo(counter, blocks - 1) == uint32(blocks - 1);
        ptx::fence();
    }
    ptx::barrier();
    return sharedFlag;
}

/// The parts of the depth. For each block of the grid's x and each part there is a counter, and a tile of sums in which
/// the threads' quads lie side by side.
struct ProductParts {
    int count, depth;
    Quad* sums;
    uint32* counters;

    PGF_DEVICE uint32 slot(uint32 block, int part) const { return block * count + part; }
};

/// Returns whether this block is left with the sum of all parts. Only so many rows exist.
template <class Tile>
PGF_DEVICE bool sumParts(const ProductParts& parts, int rows, Tile& tile, uint32& sharedFlag) {
    auto quadsOf = [&](int part) {
        return parts.sums + int64(parts.slot(ptx::blockAnew(), part)) * (Tile::Quads * Tile::Threads) +
               ptx::threadAnew();
    };
    int ownRows = rows - Tile::firstRow();
#pragma unroll 1
    for (int apart = 1, part = ptx::blockY(); apart < parts.count; apart *= tuning::PartsTogether) {
        int first = part & -(apart * tuning::PartsTogether),
            end = lesser(first + apart * tuning::PartsTogether, parts.count);
        if (first + apart >= end)
            continue;
        Quad* own = quadsOf(part);
        PGF_UNROLLED(q, Tile::Quads) {
            if (Tile::rowOf(q) < ownRows)
                ptx::storeQuad(own + q * Tile::Threads, tile.sums[q]);
        }
        // A group has the counter of its second member, which is second in no other.
        if (!arrivesLast(parts.counters + parts.slot(ptx::blockAnew(), first + apart), (end - first - 1) / apart + 1,
                         sharedFlag))
            return false;
        tile = {};
#pragma unroll 1
        for (int other = first; other < end; other += apart) {
            const Quad* terms = quadsOf(other);
            PGF_UNROLLED(q, Tile::Quads) {
                if (Tile::rowOf(q) < ownRows)
                    tile.sums[q] += ptx::loadQuad(terms + q * Tile::Threads);
                if (q % 8 == 7)
                    ptx::warpBarrier();
            }
        }
        part = first;
    }
    return true;
}

/// A tile's place in the result. If it is `Whole`, all of its quads exist and are aligned.
template <bool Whole>
struct ResultTile {
    const ProductResult& result;
    int firstRow, firstColumn;

    PGF_DEVICE int existing(int row, int column) const {
        return Whole ? 4 : row < result.rows - firstRow ? result.columns - firstColumn - column : 0;
    }

    PGF_DEVICE char* address(const Operand& of, int plane, int row, int column) const {
        return of.planes[plane] + of.offset(firstRow, firstColumn) + of.offset(row, column);
    }

    PGF_DEVICE Quad load(const Operand& from, int plane, int row, int column) const {
        const char* source = address(from, plane, row, column);
        int count = existing(row, column);
        return Whole || (result.aligned && count > 0) ? ptx::loadQuad(source) : loadSome(source, count);
    }

    PGF_DEVICE void store(int plane, int row, int column, const Quad& quad) const {
        char* target = address(result.y, plane, row, column);
        int count = existing(row, column);
        if (Whole || (result.aligned && count > 0)) {
            ptx::storeQuad(target, quad);
        } else {
            PGF_UNROLLED(i, 4) {
                if (i < count)
                    ((float*)target)[i] = quad.at[i];
            }
        }
    }

    /// Writes a plane's sums with the bias, and with the addend unless an activation comes between.
    template <class Tile>
    PGF_DEVICE void write(int plane, Tile& tile) const {
        Operand terms[2] = {result.added[0].only(plane), result.added[1].only(plane)};
        if (result.activation != MapFunction::Identity)
            terms[1].planes[0] = nullptr;
        // Y may be a term, so no read moves ahead of a write. Quads are read in groups that the registers can hold.
        constexpr int Together = Whole ? 4 : 1;
        int firstOwnRow = Tile::firstRow(), firstOwnColumn = Tile::firstColumn();
        PGF_UNROLLED(group, Tile::Quads / Together) {
            auto row = [&](int i) { return firstOwnRow + Tile::rowOf(group * Together + i); };
            auto column = [&](int i) { return firstOwnColumn + Tile::columnOf(group * Together + i); };
            PGF_UNROLLED(t, 2) {
                if (terms[t].present()) {
                    PGF_UNROLLED(i, Together)
                        tile.sums[group * Together + i] += load(terms[t], 0, row(i), column(i));
                }
            }
            PGF_UNROLLED(i, Together)
                store(plane, row(i), column(i), tile.sums[group * Together + i]);
        }
    }

    PGF_DEVICE void screen(int plane, int row, int column, const Quad& quad) const {
        result.screen.check(plane, firstRow + row, quad, existing(row, column));
    }

    /// Replaces one quad of sums in every plane of Y by its activation, plus the addend.
    PGF_DEVICE void activate(int row, int column) const {
        Quad y[MostPlanes] = {};
        PGF_UNROLLED(p, MostPlanes) {
            if (result.y.planes[p])
                y[p] = load(result.y, p, row, column);
        }
        Curves<4> curves(result.activation, [&](int i) { return y[0].at[i]; });
        PGF_UNROLLED(i, 4) {
            if (result.secondOrder)
                applyCurve<4>(curves.at[i], y, i);
            else
                applyCurve<MostPlanes>(curves.at[i], y, i);
        }
        PGF_UNROLLED(p, MostPlanes) {
            if (!result.y.planes[p])
                continue;
            if (result.added[1].planes[p])
                y[p] += load(result.added[1], p, row, column);
            store(p, row, column, y[p]);
            if (result.screen.address)
                screen(p, row, column, y[p]);
        }
    }

    template <int P>
    PGF_DEVICE static void applyCurve(Curve curve, Quad (&planes)[MostPlanes], int i) {
        JetOf<P> x;
        PGF_UNROLLED(p, P)
            x.plane[p] = planes[p].at[i];
        x = chain(curve, x);
        PGF_UNROLLED(p, P)
            planes[p].at[i] = x.plane[p];
    }
};
