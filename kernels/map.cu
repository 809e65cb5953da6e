// Jets: Real Dual HyperDual Fan
// Y = Combine(Function(X), Other), element by element.
#include "functions.cuh"
#include "operand.cuh"

enum class MapFunction : int {
    Identity,
    Negate,
    Square,
    Abs,
    Reciprocal,
    Sqrt,
    Exp,
    Log,
    Sigmoid,
    LogSigmoid,
    Softplus,
    Silu,
    Tanh,
    EluPlusOne
};

enum class MapCombine : int { None, Add, Subtract, Multiply, Divide, Max, Min };

struct MapLink {
    MapFunction function;
    MapCombine combine;
    Operand other;
};

struct NonFiniteFlags {
    int* address;
    int steps;
};

struct MapArgs {
    int rows, width;
    Operand x;
    MapLink links[4];
    Operand y;
    NonFiniteFlags screen;
};

PGF_DEVICE Curve evaluate(MapFunction function, float x) {
    switch (function) {
    case MapFunction::Negate: return {-x, -1, 0};
    case MapFunction::Square: return {x * x, 2 * x, 2};
    case MapFunction::Abs: return {ptx::abs(x), x > 0 ? 1.0f : x < 0 ? -1.0f : 0.0f, 0};
    case MapFunction::Reciprocal: return curve::reciprocal(x);
    case MapFunction::Sqrt: return curve::sqrt(x);
    case MapFunction::Exp: return curve::exp(x);
    case MapFunction::Log: return curve::log(x);
    case MapFunction::Sigmoid: return curve::sigmoid(x);
    case MapFunction::LogSigmoid: return curve::logSigmoid(x);
    case MapFunction::Softplus: return curve::softplus(x);
    case MapFunction::Silu: return curve::silu(x);
    case MapFunction::Tanh: return curve::tanh(x);
    case MapFunction::EluPlusOne: return x > 0 ? Curve{x + 1, 1, 0} : curve::exp(x);
    default: return {x, 1, 0};
    }
}

/// Whether Max or Min takes its second operand. A NaN on either side is passed on.
PGF_DEVICE bool takesOther(MapCombine combine, float first, float other) {
    return other != other || (combine == MapCombine::Max ? other > first : other < first);
}

PGF_DEVICE Jet inverse(Jet x) { return chain(curve::reciprocal(x.value()), x); }

PGF_DEVICE Jet combined(MapCombine combine, Jet first, Jet other) {
    switch (combine) {
    case MapCombine::None: return first;
    case MapCombine::Add: return first + other;
    case MapCombine::Subtract: return first - other;
    case MapCombine::Multiply: return first * other;
    case MapCombine::Divide: return first * inverse(other);
    default: return select(takesOther(combine, first.value(), other.value()), other, first);
    }
}

PGF_KERNEL(FlatThreads) map(MapArgs args) {
    int64 row = flatIndex() / args.width, column = flatIndex() % args.width;
    if (row >= args.rows)
        return;
    Jet x = args.x.load(row, column);
#pragma unroll 1
    for (const MapLink& link : args.links) {
        if (link.function != MapFunction::Identity)
            x = chain(evaluate(link.function, x.value()), x);
        x = combined(link.combine, x, link.other.load(row, column));
    }
    args.y.store(row, column, x);
    PGF_UNROLLED(p, Planes) {
        if (args.screen.address && args.y.planes[p] && !(ptx::abs(x.plane[p]) <= 3.40282347e38f))
            ptx::raise(args.screen.address + p, args.screen.steps - int(row) % args.screen.steps);
    }
}

#if PGF_PLANES <= 2
PGF_KERNEL(FlatThreads) map_adjoint(Adjoint<MapArgs> both) {
    const MapArgs &args = both.args, &bar = both.bar;
    int64 row = flatIndex() / args.width, column = flatIndex() % args.width;
    if (row >= args.rows)
        return;
    Jet x = args.x.load(row, column), other = args.links[0].other.load(row, column), yBar = bar.y.load(row, column);
    Curve f = evaluate(args.links[0].function, x.value());
    Jet first = chain(f, x), firstBar = yBar, otherBar = yBar;
    if (args.links[0].combine == MapCombine::Subtract) {
        otherBar = -yBar;
    } else if (args.links[0].combine == MapCombine::Multiply) {
        firstBar = yBar * other;
        otherBar = yBar * first;
    } else if (args.links[0].combine == MapCombine::Divide) {
        firstBar = yBar * inverse(other);
        otherBar = -(firstBar * first * inverse(other));
    } else if (args.links[0].combine == MapCombine::Max || args.links[0].combine == MapCombine::Min) {
        bool taken = takesOther(args.links[0].combine, f.value, other.value());
        firstBar = select(taken, {}, yBar);
        otherBar = select(taken, yBar, {});
    }
    bar.x.add(row, column, firstBar * chainSlope(f, x));
    if (args.links[0].combine != MapCombine::None)
        bar.links[0].other.add(row, column, otherBar);
}
#endif
