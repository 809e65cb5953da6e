// Jets: Real Dual HyperDual Fan
// The RMS norm, of a group as it is or less its mean. A block takes one group of one row, whose later readings come
// from the cache.
#include "functions.cuh"
#include "row_share.cuh"

/// The host works out `share`, 1 / groupWidth, and rounds ε: RTX cards are slow at float64.
struct NormLaunch {
    Divisor groups;
    int groupWidth;
    float share, epsilon;
    bool centered, aligned;
    Operand x, weight, y;
};

template <int N>
struct Group {
    using V = Vector<N>;
    const NormLaunch& args;
    uint32 row;
    RowShare<N> columns;

    /// The mean, and what rounding left of it, which matters where the mean dwarfs the deviations.
    Jet center = {}, residue = {};

    /// 1 / √(mean X² + ε).
    Jet scale;

    PGF_DEVICE explicit Group(const NormLaunch& args) : args(args), row(ptx::block()) {
        int first = args.groups.divide(row) * args.groupWidth;
        columns = {first, first + args.groupWidth};
#pragma unroll 1
        for (int round = 0; args.centered && round < 2; round++) {
            center = residue;
            residue = mean([&](uint32 column) { return V::load(args.x, row, column) - V::all(center); });
        }
        Jet square = mean([&](uint32 column) {
            V x = input(column);
            return x * x;
        });
        scale = chain(curve::inverseSqrt(square.value() + args.epsilon), square);
    }

    template <class Term>
    PGF_DEVICE Jet mean(Term term) const {
        return args.share * columns.sum(term);
    }

    PGF_DEVICE V input(uint32 column) const {
        V x = V::load(args.x, row, column);
        return args.centered ? x - V::all(center) - V::all(residue) : x;
    }

    PGF_DEVICE V normal(uint32 column) const { return input(column) * V::all(scale); }

    PGF_DEVICE V weighted(uint32 column, const V& x) const {
        return args.weight.present() ? x * V::load(args.weight, row, column) : x;
    }
};

template <int N>
PGF_DEVICE void normalise(const NormLaunch& args) {
    Group<N> group(args);
    group.columns.each(
        [&](uint32 column) { group.weighted(column, group.normal(column)).store(args.y, group.row, column); });
}

PGF_VECTOR_KERNEL(rms_norm, NormLaunch, normalise)

#if PGF_PLANES <= 2
struct NormAdjointLaunch {
    NormLaunch args;
    bool aligned;
    Operand xBar, weightBar, yBar;
};

/// With n the normalised row and g = ȳ·Weight, the cotangent of X is scale·(g − n·mean(g·n)), less scale·mean(g) if X
/// is centered.
template <int N>
PGF_DEVICE void normaliseAdjoint(const NormAdjointLaunch& launch) {
    using V = Vector<N>;
    Group<N> group(launch.args);
    auto given = [&](uint32 column) { return group.weighted(column, V::load(launch.yBar, group.row, column)); };
    V along = V::all(group.mean([&](uint32 column) { return given(column) * group.normal(column); }));
    V shift = V::all(launch.args.centered ? group.mean(given) : Jet{});
    group.columns.each([&](uint32 column) {
        V yBar = V::load(launch.yBar, group.row, column), normal = group.normal(column);
        V xBar = V::all(group.scale) * (group.weighted(column, yBar) - normal * along - shift);
        xBar.addTo(launch.xBar, group.row, column);
        (yBar * normal).addTo(launch.weightBar, group.row, column);
    });
}

PGF_VECTOR_KERNEL(rms_norm_adjoint, NormAdjointLaunch, normaliseAdjoint)
#endif
