// How a scan's block moves a stretch of steps between device memory, registers and shared memory.
#pragma once
#include "operand.cuh"

constexpr int BlockThreads = tuning::ScanThreads;

/// One column's steps in shared memory, with so many jets for each. Several steps move in one instruction.
template <int Steps, int Jets>
struct alignas(16) StagedColumn {
    /// An odd number of quads spreads neighbouring columns over the banks.
    float floats[Steps * Jets * Planes + 4];

    /// `first` is a multiple of `Count`, which aligns the vectors.
    template <int Count>
    PGF_DEVICE void read(int first, Jet (&x)[Count][Jets]) const {
        using Piece = Vector<Count>;
        const Piece* pieces = (const Piece*)(floats + first * Jets * Planes);
        PGF_UNROLLED(i, Piece::Pieces) {
            Piece piece = pieces[i];
            PGF_UNROLLED(j, Piece::Size)
                element(x, i * Piece::Size + j) = piece.at[j];
        }
    }

    template <int Count>
    PGF_DEVICE void write(int first, Jet (&x)[Count][Jets]) {
        using Piece = Vector<Count>;
        Piece* pieces = (Piece*)(floats + first * Jets * Planes);
        PGF_UNROLLED(i, Piece::Pieces) {
            Piece piece;
            PGF_UNROLLED(j, Piece::Size)
                piece.at[j] = element(x, i * Piece::Size + j);
            pieces[i] = piece;
        }
    }

  private:
    /// The widest vector that divides so many steps.
    template <int Count, int Floats = Count * Jets * Planes, int Width = Floats % 4 == 0 ? 4 : 2 - Floats % 2>
    struct alignas(4 * Width) Vector {
        static constexpr int Size = Width, Pieces = Floats / Width;
        float at[Width];
    };

    PGF_DEVICE static float& element(Jet (*x)[Jets], int i) {
        return x[i / Planes / Jets][i / Planes % Jets].plane[i % Planes];
    }
};

/// A thread's part of each stretch of a matrix, which is some consecutive steps of one column.
template <int Stretch, int Columns>
struct StretchPart {
    static constexpr bool EveryThread = Stretch * Columns >= BlockThreads;
    static constexpr int Count = EveryThread ? Stretch * Columns / BlockThreads : 1;

    PGF_DEVICE static int column() { return uint32(ptx::thread()) % Columns; }

    PGF_DEVICE static int first() { return uint32(ptx::thread()) / Columns * Count; }

    PGF_DEVICE static bool exists() { return EveryThread || first() < Stretch; }

    /// Goes through the part's steps, stretch after stretch, with no branch.
    struct Cursor {
        const Operand& operand;
        int64 addresses[Planes];
        int limits[Planes];

        PGF_DEVICE Cursor(const Operand& operand, int64 row, int64 column, int steps) : operand(operand) {
            PGF_UNROLLED(p, Planes) {
                addresses[p] = ptx::globalAddress(operand.planes[p]) + operand.offset(row + first(), column);
                limits[p] = ptx::held(operand.planes[p] && exists() ? steps - first() : 0);
            }
        }

        /// Reads the next stretch, which starts at `start`. An absent plane, or a step past the end, is left as it is.
        PGF_DEVICE void read(int start, Jet (&x)[Count]) {
            PGF_UNROLLED(i, Count) {
                PGF_UNROLLED(p, Planes)
                    ptx::loadAndMove(start + i, limits[p], addresses[p], strideAfter(i), x[i].plane[p]);
            }
        }

        PGF_DEVICE void write(int start, const Jet (&x)[Count]) {
            PGF_UNROLLED(i, Count) {
                PGF_UNROLLED(p, Planes)
                    ptx::storeAndMove(start + i, limits[p], addresses[p], strideAfter(i), x[i].plane[p]);
            }
        }

        PGF_DEVICE int64 strideAfter(int i) const { return operand.stride * (i + 1 < Count ? 1 : Stretch - i); }
    };
};

/// Reads the reset flags of stretch after stretch, a step for each lane.
template <int Stretch>
struct ResetCursor {
    int64 address;
    int limit;

    /// The flag's bits, as `loadAndMove` moves only floats. Past the end it stays as it was.
    float flag = 0;

    PGF_DEVICE ResetCursor(const int* resets, int64 row, int steps) {
        int step = uint32(ptx::thread()) % Stretch;
        address = ptx::globalAddress(resets) + (row + step) * sizeof(int);
        limit = ptx::held(resets ? steps - step : 0);
    }

    PGF_DEVICE void read(int start) { ptx::loadAndMove(start, limit, address, Stretch * sizeof(int), flag); }
};
