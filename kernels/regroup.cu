// Jets: Real
// Gathers and sums. They are linear, so the grid's y is the plane, and one module serves every jet.
#include "operand.cuh"
#include "sums.cuh"

/// With x(i, j) = X[i·outerStep + j·innerStep], a gather adds x(i, j) to Addend[i·inner + j] and a reduction adds
/// Σⱼ x(i, j) to Addend[i]. The result goes to Y, which may be the addend.
struct RegroupLaunch {
    int64 rows, outer, outerStep, innerStep;
    int inner;

    /// The terms of the last row's sums, which are fewer where the rows are pieces of one long sum.
    int lastInner;

    /// The threads that share one sum: 1 or 32.
    int lanes;
    Operand x, addend, y;

    PGF_DEVICE static float read(const Operand& from, int64 row, int64 column) {
        return from.planes[ptx::blockY()] ? from.element(ptx::blockY(), from.offset(row, column)) : 0;
    }

    PGF_DEVICE float term(int64 row, int64 i, int64 j) const { return read(x, row, i * outerStep + j * innerStep); }

    PGF_DEVICE void write(int64 row, int64 column, float value) const {
        if (y.planes[ptx::blockY()])
            y.element(ptx::blockY(), y.offset(row, column)) = read(addend, row, column) + value;
    }
};

PGF_KERNEL(FlatThreads) gather(RegroupLaunch args) {
    int64 width = args.outer * args.inner, row = flatIndex() / width, column = flatIndex() % width;
    if (row < args.rows)
        args.write(row, column, args.term(row, column / args.inner, column % args.inner));
}

PGF_KERNEL(FlatThreads) reduce(RegroupLaunch args) {
    bool shared = args.lanes > 1;
    int64 sum = shared ? flatIndex() / WarpSize : flatIndex(), row = sum / args.outer, i = sum % args.outer;
    if (row >= args.rows)
        return;
    int lane = shared ? ptx::thread() % WarpSize : 0, terms = row == args.rows - 1 ? args.lastInner : args.inner;
    Total<float> total = {};
    for (int j = lane; j < terms; j += args.lanes)
        total.add(args.term(row, i, j));
    // An infinite term leaves a NaN in the low half.
    float result = total.low == total.low ? total.rounded() : total.high;
    if (shared)
        result = acrossLanes(result, Plus());
    if (lane == 0)
        args.write(row, i, result);
}
