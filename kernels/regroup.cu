// Jets: Real
// Gathers and sums. They are linear, so the grid's y is the plane, and one module serves every jet.
#include "sums.cuh"
#include "vectors.cuh"

struct RegroupArgs {
    int rows, outer, inner, outerStep, innerStep;
    bool accumulate;
    Operand x, y;
};

struct GatherLaunch {
    RegroupArgs args;

    /// Whether Y is aligned; and whether X is too, with the elements of each vector adjacent.
    bool aligned, adjacent;
    Divisor vectors, inner;
};

template <int N>
PGF_DEVICE void gatherVectors(const GatherLaunch& launch) {
    const RegroupArgs& args = launch.args;
    Operand x = args.x.only(ptx::blockY()), y = args.y.only(ptx::blockY());
    uint32 row = flatNumber(), column = launch.vectors.divide(row) * N;
    if (row >= uint32(args.rows))
        return;
    auto source = [&](uint32 i) {
        int j = launch.inner.divide(i);
        return int64(int(i)) * args.outerStep + int64(j) * args.innerStep;
    };
    auto moved = launch.adjacent ? Vector<N>::load(x, row, source(column))
                                 : Vector<N>::of([&](int i) { return x.load(row, source(column + i)); });
    if (args.accumulate)
        moved.addTo(y, row, column);
    else
        moved.store(y, row, column);
}

PGF_VECTOR_KERNEL(gather, GatherLaunch, gatherVectors)

/// Y[i] = Addend[i] + Σⱼ X[i·outerStep + j·innerStep], where Y may be the addend.
struct RegroupLaunch {
    int64 rows, outer, outerStep, innerStep;
    int inner;

    /// The terms of the last row's sums, which are fewer where the rows are pieces of one long sum.
    int lastInner;

    /// The threads that share one sum: 1 or 32.
    int lanes;
    Operand x, addend, y;
};

PGF_KERNEL(FlatThreads) reduce(RegroupLaunch args) {
    constexpr int Together = 4;
    Operand x = args.x.only(ptx::blockY());
    bool shared = args.lanes > 1;
    int64 sum = shared ? flatIndex() / WarpSize : flatIndex(), row = sum / args.outer, i = sum - row * args.outer;
    if (row >= args.rows)
        return;
    int lane = shared ? ptx::thread() % WarpSize : 0, terms = row == args.rows - 1 ? args.lastInner : args.inner;
    int64 offset = x.offset(row, i * args.outerStep + lane * args.innerStep), step = 4 * args.lanes * args.innerStep;
    Total<float> total = {};
#pragma unroll 1
    for (int left = x.present() ? terms - lane : 0; left > 0; left -= Together * args.lanes) {
        // Several terms are on their way at once.
        float term[Together];
        PGF_UNROLLED(j, Together) {
            term[j] = j * args.lanes < left ? x.element(0, offset) : 0;
            offset += step;
        }
        PGF_UNROLLED(j, Together)
            total.add(term[j]);
    }
    // An infinite term leaves a NaN in the low half.
    float result = total.low == total.low ? total.rounded() : total.high;
    if (shared)
        result = acrossLanes(result, Plus());
    if (lane == 0)
        args.y.only(ptx::blockY()).store(row, i, args.addend.only(ptx::blockY()).load(row, i) + result);
}
