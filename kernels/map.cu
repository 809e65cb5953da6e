// Jets: Real Dual HyperDual Fan
// A chain of links, each v ← Combine(Function(v), Other), element by element.
#include "pointwise.cuh"
#include "vectors.cuh"

/// The rows of which a thread takes one vector each.
constexpr int MapRows = Planes <= 2 ? tuning::MapRows : tuning::WideJetMapRows;

enum class MapCombine : int { None, Add, Subtract, Multiply, Divide, Max, Min };

struct MapLink {
    MapFunction function;
    MapCombine combine;
    Operand other;
};

struct MapArgs {
    int rows, width;
    Operand x;
    MapLink links[4];
    Operand y;
    NonFiniteFlags screen;
};

struct MapLaunch {
    MapArgs args;
    int length;
    bool aligned;

    /// The vectors in a row.
    Divisor vectors;
};

/// Whether Max or Min takes its second operand. A NaN on either side is passed on.
PGF_DEVICE bool takesOther(MapCombine combine, float first, float other) {
    return other != other || (combine == MapCombine::Max ? other > first : other < first);
}

template <int N>
PGF_DEVICE Vector<N> inverse(const Vector<N>& x) {
    Vector<N> inverses;
    PGF_UNROLLED(i, N)
        inverses.at[i] = chain(curve::reciprocal(x.at[i].value()), x.at[i]);
    return inverses;
}

template <int N>
PGF_DEVICE void combineAll(MapCombine combine, Vector<N> (&v)[MapRows], const Vector<N> (&other)[MapRows]) {
    if (combine == MapCombine::Multiply) {
        PGF_UNROLLED(r, MapRows)
            v[r] = v[r] * other[r];
    } else if (combine == MapCombine::Add || combine == MapCombine::Subtract) {
        float sign = combine == MapCombine::Add ? 1 : -1;
        PGF_UNROLLED(r, MapRows)
            v[r] = Vector<N>::of([&](int i) { return multiplyAdd(sign, other[r].at[i], v[r].at[i]); });
    } else if (combine == MapCombine::Divide) {
        PGF_UNROLLED(r, MapRows)
            v[r] = v[r] * inverse(other[r]);
    } else if (combine != MapCombine::None) {
        PGF_UNROLLED(i, MapRows * N) {
            Jet &first = v[i / N].at[i % N], second = other[i / N].at[i % N];
            first = select(takesOther(combine, first.value(), second.value()), second, first);
        }
    }
}

template <int N>
PGF_DEVICE void mapVectors(const MapLaunch& launch) {
    const MapArgs& args = launch.args;
    uint32 piece = flatNumber(), column = launch.vectors.divide(piece) * N, rows[MapRows];
    if (piece * MapRows >= uint32(args.rows))
        return;
    Vector<N> v[MapRows], other[MapRows];
    PGF_UNROLLED(r, MapRows) {
        // Past the last row a thread does that row again, which saves a test at every access.
        rows[r] = lesser<uint32>(piece * MapRows + r, args.rows - 1);
        v[r] = Vector<N>::load(args.x, rows[r], column);
    }
    auto element = [&](int i) -> Jet& { return v[i / N].at[i % N]; };
#pragma unroll 1
    for (int step = 0; step < launch.length; step++) {
        const MapLink& link = args.links[step];
        PGF_UNROLLED(r, MapRows)
            other[r] = Vector<N>::load(link.other, rows[r], column);
        if (link.function != MapFunction::Identity) {
            Curves<MapRows * N> curves(link.function, [&](int i) { return element(i).value(); });
            PGF_UNROLLED(i, MapRows * N)
                element(i) = chain(curves.at[i], element(i));
        }
        combineAll(link.combine, v, other);
    }
    PGF_UNROLLED(r, MapRows)
        v[r].store(args.y, rows[r], column);
    if (!args.screen.address)
        return;
    PGF_UNROLLED(p, Planes) {
        PGF_UNROLLED(r, MapRows)
            args.screen.check(p, rows[r], v[r].plane(p), args.y.planes[p] ? N : 0);
    }
}

#if !defined(PGF_SHAPE) || defined(PGF_ENTRY_map)
PGF_VECTOR_KERNEL(map, MapLaunch, mapVectors, 2)
#endif

#if PGF_PLANES <= 2 && (!defined(PGF_SHAPE) || defined(PGF_ENTRY_map_adjoint))
struct MapAdjointLaunch {
    MapArgs args, bar;
    bool aligned;
    Divisor vectors;
};

template <int N>
PGF_DEVICE void mapAdjointVectors(const MapAdjointLaunch& launch) {
    using V = Vector<N>;
    const MapArgs &args = launch.args, &bar = launch.bar;
    MapCombine combine = args.links[0].combine;
    uint32 row = flatNumber(), column = launch.vectors.divide(row) * N;
    if (row >= uint32(args.rows))
        return;
    V x = V::load(args.x, row, column), other = V::load(args.links[0].other, row, column);
    V yBar = V::load(bar.y, row, column), firstBar = yBar, otherBar = yBar;
    Curves<N> curves(args.links[0].function, [&](int i) { return x.at[i].value(); });
    V first = V::of([&](int i) { return chain(curves.at[i], x.at[i]); });
    V slope = V::of([&](int i) { return chainSlope(curves.at[i], x.at[i]); });
    if (combine == MapCombine::Subtract) {
        otherBar = V{} - yBar;
    } else if (combine == MapCombine::Multiply) {
        firstBar = yBar * other;
        otherBar = yBar * first;
    } else if (combine == MapCombine::Divide) {
        V inverses = inverse(other);
        firstBar = yBar * inverses;
        otherBar = V{} - firstBar * first * inverses;
    } else if (combine == MapCombine::Max || combine == MapCombine::Min) {
        PGF_UNROLLED(i, N) {
            bool taken = takesOther(combine, first.at[i].value(), other.at[i].value());
            firstBar.at[i] = select(taken, {}, yBar.at[i]);
            otherBar.at[i] = select(taken, yBar.at[i], {});
        }
    }
    (firstBar * slope).addTo(bar.x, row, column);
    if (combine != MapCombine::None)
        otherBar.addTo(bar.links[0].other, row, column);
}

PGF_VECTOR_KERNEL(map_adjoint, MapAdjointLaunch, mapAdjointVectors)
#endif
