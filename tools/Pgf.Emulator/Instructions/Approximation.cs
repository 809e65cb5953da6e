using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;
using static Pgf.Emulator.Instructions.VectorWise;
using Doubles = System.Runtime.Intrinsics.Vector256<double>;

namespace Pgf.Emulator.Instructions;

/// <summary>
/// An .approx instruction, as wrong as the ISA allows. A hash of the input picks the side, so a run can be repeated.
/// Zeros, infinities and NaNs give the exact results of the ISA's tables.
/// </summary>
internal sealed unsafe class Approximation(Slot result, Slot[] sources, bool flushes, Approximation.Rule rule)
    : Instruction
{
    private static Doubles One => Doubles.One;

    public static Instruction? TryDecode(Syntax syntax, DataType type)
    {
        if (type != DataType.F32 || syntax.TakeAny("approx", "full") is not { } kind)
            return null;
        Rule rule = (syntax.Opcode, kind) switch
        {
            ("ex2", "approx") => new((a, _) => PowerOfTwo(a), Ulps: 2),
            ("rcp", "approx") => new((a, _) => One / a, Ulps: 1),
            ("div", "full") => new((a, b) => a / b, Ulps: 2),
            ("div", "approx") => new(DivideByReciprocal, Ulps: 2),
            ("sqrt", "approx") => new((a, _) => Vector256.Sqrt(a), Bound: Relative(-23)),
            ("rsqrt", "approx") => new((a, _) => One / Vector256.Sqrt(a), Bound: Relative(-22.9)),
            ("tanh", "approx") => new((a, _) => Tanh(a), Bound: Relative(-11)),
            ("lg2", "approx") =>
                new((a, _) => Vector256.Log2(a), Bound: (_, y) => Vector256.Max(Vector256.Abs(y), One) / (1 << 22)),
            ("sin", "approx") => new((a, _) => Vector256.Sin(a), Bound: CircularBound),
            ("cos", "approx") => new((a, _) => Vector256.Cos(a), Bound: CircularBound),
            _ => throw Syntax.Unknown(),
        };
        var sources = syntax.Sources(syntax.Opcode == "div" ? 2 : 1, type);
        return new Approximation(syntax.Result(type), sources, syntax.Opcode != "tanh" && syntax.Take("ftz"), rule);
    }

    public override void Execute(Warp warp, uint mask)
    {
        var d = (Vector256<float>*)warp.Begin(result, mask);
        Vector256<float>* a = (Vector256<float>*)warp[sources[0]], b = (Vector256<float>*)warp[sources[^1]];
        for (var part = 0; part < 4; part++)
        {
            var value = flushes ? Compute(Flush(a[part]), Flush(b[part])) : Compute(a[part], b[part]);
            d[part] = flushes ? Flush(value) : value;
        }
        warp.Commit(result, mask);
    }

    private static Func<Doubles, Doubles, Doubles> Relative(double log2)
    {
        var factor = Math.Pow(2, log2);
        return (_, exact) => Vector256.Abs(exact) * factor;
    }

    /// <summary>Past 100π the ISA promises nothing; the bound there keeps growing with the angle.</summary>
    private static Doubles CircularBound(Doubles angle, Doubles exact) => Vector256.ConditionalSelect(
        Vector256.LessThanOrEqual(Vector256.Abs(angle), Vector256.Create(Math.Tau)),
        Vector256.Create(Math.Pow(2, -20.5)),
        Vector256.Max(Vector256.Abs(angle) / (100 * Math.PI), One) * Math.Pow(2, -14.7));

    /// <summary>Taylor's series, to 1e-14. The library's exponential would take most of a typical run.</summary>
    private static Doubles PowerOfTwo(Doubles exponent)
    {
        const double Ln2 = 0.6931471805599453, BeyondSingle = 200, BiasInLastBits = (1L << 52) + 1023;
        exponent = Vector256.Clamp(exponent, Vector256.Create(-BeyondSingle), Vector256.Create(BeyondSingle));
        var whole = Vector256.Round(exponent);
        var x = (exponent - whole) * Ln2;
        var square = x * x;
        var even = Step(Step(Step(Step(Step(Vector256.Create(1.0 / 3628800), 40320), 720), 24), 2), 1);
        var odd = Step(Step(Step(Step(Step(Vector256.Create(1.0 / 39916800), 362880), 5040), 120), 6), 1);
        return (even + x * odd) * ((whole + Vector256.Create(BiasInLastBits)).AsInt64() << 52).AsDouble();

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        Doubles Step(Doubles sum, double factorial) =>
            Vector256.FusedMultiplyAdd(sum, square, Vector256.Create(1 / factorial));
    }

    private static Doubles Tanh(Doubles a) =>
        Vector256.Create(Math.Tanh(a[0]), Math.Tanh(a[1]), Math.Tanh(a[2]), Math.Tanh(a[3]));

    /// <summary>The reciprocal of a divisor above 2^126 is flushed to zero.</summary>
    private static Doubles DivideByReciprocal(Doubles a, Doubles b) => Vector256.ConditionalSelect(
        Vector256.GreaterThan(Vector256.Abs(b), Vector256.Create(Math.ScaleB(1, 126))),
        a * Vector256.CopySign(Doubles.Zero, b),
        a / b);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<float> IsOrdinary(Vector256<float> value) =>
        Vector256.IsFinite(value) & ~Vector256.IsZero(value);

    private Vector256<float> Compute(Vector256<float> a, Vector256<float> b)
    {
        // Fibonacci hashing: the product's top bit depends on every bit of the input.
        var side = ((a.AsInt32() * unchecked((int)0x9E3779B1)) >> 31) | Vector256<int>.One;
        var (lowInput, highInput) = Vector256.Widen(a);
        var low = rule.Exact(lowInput, Vector256.WidenLower(b));
        var high = rule.Exact(highInput, Vector256.WidenUpper(b));
        var rounded = Vector256.Narrow(low, high);
        if (rule.Bound == null)
        {
            var moved = Vector256.Abs(rounded).AsInt32() + side * rule.Ulps;
            moved = Vector256.Clamp(moved, Vector256<int>.Zero, Vector256.Create(float.MaxValue).AsInt32());
            var erring = Vector256.CopySign(moved.AsSingle(), rounded);
            return Vector256.ConditionalSelect(IsOrdinary(a) & IsOrdinary(rounded), erring, rounded);
        }
        var (lowSide, highSide) = Vector256.Widen(Vector256.ConvertToSingle(side));
        var farthest = Vector256.Narrow(Farthest(lowInput, low, lowSide), Farthest(highInput, high, highSide));
        return Vector256.ConditionalSelect(IsOrdinary(a) & Vector256.IsFinite(rounded), farthest, rounded);
    }

    /// <summary>The float32 on one side of the exact value that is farthest from it within the bound.</summary>
    private Doubles Farthest(Doubles input, Doubles exact, Doubles side)
    {
        const long SingleUlp = 1L << 29;
        var limit = exact + side * rule.Bound!(input, exact);
        var truncated = limit.AsInt64() & Vector256.Create(-SingleUlp);
        var isInward = Vector256.LessThan(side * limit, Doubles.Zero).AsInt64();
        return (truncated + (isInward & Vector256.Create(SingleUlp))).AsDouble();
    }

    /// <summary>The error is in ulps from the rounded result, or is a function of input and exact result.</summary>
    internal sealed record Rule(
        Func<Doubles, Doubles, Doubles> Exact, int Ulps = 0, Func<Doubles, Doubles, Doubles>? Bound = null);
}
