// Jets: Real Dual HyperDual Fan
// The RMS norm. A block takes one group of one row, whose second reading comes from the cache.
#include "functions.cuh"
#include "operand.cuh"
#include "sums.cuh"

struct NormArgs {
    int rows, groups, groupWidth;
    float epsilon;
    bool centered;
    Operand x, weight, y;
};

struct Group {
    const NormArgs& args;
    int row, firstColumn;

    /// The mean, and what rounding left of it.
    Jet center = {}, residue = {};

    /// 1 / √(mean X² + ε).
    Jet scale;

    PGF_DEVICE explicit Group(const NormArgs& args)
        : args(args), row(ptx::block() / args.groups), firstColumn(ptx::block() % args.groups * args.groupWidth) {
        if (args.centered) {
            center = mean([&](int column) { return input(column); });
            residue = mean([&](int column) { return input(column); });
        }
        Jet square = mean([&](int column) {
                         Jet x = input(column);
                         return x * x;
                     }) +
                     args.epsilon;
        scale = chain(curve::inverseSqrt(square.value()), square);
    }

    template <class Term>
    PGF_DEVICE Jet mean(Term term) const {
        return 1.0f / args.groupWidth * rowSum(args.groupWidth, [&](int i) { return term(firstColumn + i); });
    }

    template <class Visit>
    PGF_DEVICE void each(Visit visit) const {
#pragma unroll 1
        for (int i = ptx::thread(); i < args.groupWidth; i += ptx::threads())
            visit(firstColumn + i);
    }

    PGF_DEVICE Jet input(int column) const { return args.x.load(row, column) - center - residue; }

    PGF_DEVICE Jet normal(int column) const { return input(column) * scale; }

    PGF_DEVICE Jet weighted(int column, Jet x) const {
        return args.weight.present() ? x * args.weight.load(row, column) : x;
    }
};

PGF_KERNEL(FlatThreads) rms_norm(NormArgs args) {
    Group group(args);
    group.each([&](int column) { args.y.store(group.row, column, group.weighted(column, group.normal(column))); });
}

#if PGF_PLANES <= 2
/// With n the normalised row and g = ȳ·Weight, the cotangent of X is scale·(g − n·mean(g·n)).
PGF_KERNEL(FlatThreads) rms_norm_adjoint(Adjoint<NormArgs> both) {
    const NormArgs& bar = both.bar;
    Group group(both.args);
    Jet along = group.mean(
        [&](int column) { return group.weighted(column, bar.y.load(group.row, column)) * group.normal(column); });
    Jet shift = {};
    if (both.args.centered)
        shift = group.mean([&](int column) { return group.weighted(column, bar.y.load(group.row, column)); });
    group.each([&](int column) {
        Jet yBar = bar.y.load(group.row, column), normal = group.normal(column);
        bar.x.add(group.row, column, group.scale * (group.weighted(column, yBar) - normal * along - shift));
        bar.weight.add(group.row, column, yBar * normal);
    });
}
#endif
