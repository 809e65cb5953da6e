// Jets: Real Dual HyperDual Fan
// Y = X − log Σ exp X. A block takes one row.
#include "functions.cuh"
#include "row_share.cuh"

struct LogSoftmaxArgs {
    int rows, width;
    Operand x;
    const int* targets;
    Operand y;
};

/// The forward kernel has no use for the cotangents.
struct LogSoftmaxLaunch {
    LogSoftmaxArgs args;
    bool aligned;
    Operand xBar, yBar;
};

template <int N>
struct Row {
    using V = Vector<N>;
    const LogSoftmaxArgs& args;
    uint32 row;
    RowShare<N> columns;
    float largest = -3.40282347e38f;

    /// Σ exp(X − largest), in which no exponent is positive.
    Jet sum;

    PGF_DEVICE explicit Row(const LogSoftmaxArgs& args) : args(args), row(ptx::block()), columns{0, args.width} {
        columns.each([&](uint32 column) {
            V x = V::template load<1>(args.x, args.x.offset(row, column));
            PGF_UNROLLED(i, N)
                largest = ptx::max(largest, x.at[i].value());
        });
        largest = acrossBlock(largest, Larger());
        sum = columns.sum([&](uint32 column) { return power(column); });
    }

    PGF_DEVICE V shifted(uint32 column) const {
        V x = V::load(args.x, row, column);
        return V::of([&](int i) { return x.at[i] + -largest; });
    }

    PGF_DEVICE V power(uint32 column) const {
        V x = shifted(column);
        return V::of([&](int i) {
            float value = expOfNegative(x.at[i].value());
            return chain({value, value, value}, x.at[i]);
        });
    }
};

template <int N>
PGF_DEVICE void logSoftmax(const LogSoftmaxLaunch& launch) {
    const LogSoftmaxArgs& args = launch.args;
    int target = args.targets ? args.targets[ptx::block()] : 0;
    if (target < 0 || target >= args.width) {
        if (ptx::thread() == 0)
            args.y.store(ptx::block(), 0, (target < 0 ? 0 : notANumber()) * Jet{});
        return;
    }
    Row<N> row(args);
    Jet logSum = chain(curve::log(row.sum.value()), row.sum);
    if (!args.targets) {
        row.columns.each(
            [&](uint32 column) { (row.shifted(column) - Vector<N>::all(logSum)).store(args.y, row.row, column); });
    } else if (ptx::thread() == 0) {
        args.y.store(row.row, 0, args.x.load(row.row, target) + -row.largest - logSum);
    }
}

PGF_VECTOR_KERNEL(log_softmax, LogSoftmaxLaunch, logSoftmax)

#if PGF_PLANES <= 2
/// The cotangent of X is ȳ − softmax(X)·Σȳ.
template <int N>
PGF_DEVICE void logSoftmaxAdjoint(const LogSoftmaxLaunch& launch) {
    using V = Vector<N>;
    const LogSoftmaxArgs& args = launch.args;
    int target = args.targets ? args.targets[ptx::block()] : 0;
    if (target < 0 || target >= args.width)
        return;
    Row<N> row(args);
    auto given = [&](uint32 column) { return V::load(launch.yBar, row.row, column); };
    Jet total = args.targets ? launch.yBar.load(row.row, 0) : row.columns.sum(given);
    V share = V::all(total * chain(curve::reciprocal(row.sum.value()), row.sum));
    row.columns.each([&](uint32 column) {
        V own = args.targets ? V::of([&](int i) { return select(column + i == target, total, {}); }) : given(column);
        (own - row.power(column) * share).addTo(launch.xBar, row.row, column);
    });
}

PGF_VECTOR_KERNEL(log_softmax_adjoint, LogSoftmaxLaunch, logSoftmaxAdjoint)
#endif
