// Jets: Real Dual HyperDual Fan
// Y = X − log Σ exp X. A block takes one row.
#include "functions.cuh"
#include "operand.cuh"
#include "sums.cuh"

struct LogSoftmaxArgs {
    int rows, width;
    Operand x;
    const int* targets;
    Operand y;
};

struct Row {
    const LogSoftmaxArgs& args;
    int row;
    float largest;

    /// Σ exp(X − largest), in which no exponent is positive.
    Jet sum;

    PGF_DEVICE explicit Row(const LogSoftmaxArgs& args) : args(args), row(ptx::block()), largest(-3.40282347e38f) {
        each([&](int column) { largest = ptx::max(largest, args.x.load(row, column).value()); });
        largest = acrossBlock(largest, Larger());
        sum = rowSum(args.width, [&](int column) { return power(column); });
    }

    template <class Visit>
    PGF_DEVICE void each(Visit visit) const {
#pragma unroll 1
        for (int column = ptx::thread(); column < args.width; column += ptx::threads())
            visit(column);
    }

    PGF_DEVICE Jet shifted(int column) const { return args.x.load(row, column) + -largest; }

    PGF_DEVICE Jet power(int column) const {
        Jet x = shifted(column);
        float value = expOfNegative(x.value());
        return chain({value, value, value}, x);
    }
};

PGF_KERNEL(FlatThreads) log_softmax(LogSoftmaxArgs args) {
    int target = args.targets ? args.targets[ptx::block()] : 0;
    if (target < 0 || target >= args.width) {
        if (ptx::thread() == 0)
            args.y.store(ptx::block(), 0, (target < 0 ? 0 : notANumber()) * Jet{});
        return;
    }
    Row row(args);
    Jet logSum = chain(curve::log(row.sum.value()), row.sum);
    if (!args.targets)
        row.each([&](int column) { args.y.store(row.row, column, row.shifted(column) - logSum); });
    else if (ptx::thread() == 0)
        args.y.store(row.row, 0, row.shifted(target) - logSum);
}

#if PGF_PLANES <= 2
/// The cotangent of X is ȳ − softmax(X)·Σȳ.
PGF_KERNEL(FlatThreads) log_softmax_adjoint(Adjoint<LogSoftmaxArgs> both) {
    const LogSoftmaxArgs &args = both.args, &bar = both.bar;
    int target = args.targets ? args.targets[ptx::block()] : 0;
    if (target < 0 || target >= args.width)
        return;
    Row row(args);
    auto given = [&](int column) { return bar.y.load(row.row, column); };
    Jet total = args.targets ? given(0) : rowSum(args.width, given);
    Jet share = total * chain(curve::reciprocal(row.sum.value()), row.sum);
    row.each([&](int column) {
        Jet own = args.targets ? select(column == target, total, {}) : given(column);
        bar.x.add(row.row, column, own - row.power(column) * share);
    });
}
#endif
