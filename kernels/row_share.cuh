// A block that shares the columns of one row, N at a time.
#pragma once
#include "sums.cuh"
#include "vectors.cuh"

template <int N>
struct RowShare {
    int first, end;

    /// Visits the first column of each of this thread's vectors.
    template <class Visit>
    PGF_DEVICE void each(Visit visit) const {
#pragma unroll 1
        for (uint32 column = first + ptx::thread() * N; column < uint32(end); column += ptx::threads() * N)
            visit(column);
    }

    /// Σ term(column), for every thread.
    template <class Term>
    PGF_DEVICE Jet sum(Term term) const {
        Total<Jet> total = {};
        each([&](uint32 column) { total.add(term(column).sum()); });
        return acrossBlock(total.rounded(), Plus());
    }
};
