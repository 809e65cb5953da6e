using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>cvt.</summary>
internal static class Conversions
{
    public static Instruction Decode(Syntax syntax)
    {
        var (to, from) = (syntax.TakeType(), syntax.TakeType());
        var (result, source) = (syntax.Target(syntax[0]), syntax.Value(syntax[1], from));
        if (result.Bits < to.Bits * to.Count || from.Count > 1)
            throw Syntax.Unknown();
        if (to.Count > 1 || to.Kind is TypeKind.BrainFloat or TypeKind.TensorFloat || from.Kind == TypeKind.BrainFloat)
            syntax.RequireTarget(80);
        var saturates = syntax.Take("sat");
        if (to.IsInteger && from.IsInteger)
            return BetweenIntegers(syntax, to, from, result, source, saturates);
        var flushes = syntax.Take("ftz");
        var whole = from.IsInteger ? null : Floats.TakeRounding(syntax, "i");
        if (to.IsInteger)
        {
            var rounding = whole ?? throw Syntax.Unknown();
            return new LaneWise(result, [source], (a, _, _, _) => ToInteger(Read(a), to, from, rounding));
        }
        var stated = Floats.TakeRounding(syntax);
        var narrows = from.IsInteger || to.Bits < from.Bits || to.Kind == TypeKind.TensorFloat;
        if (narrows != (stated != null) || (from.Bits == 64 && to.Bits == 64 && stated > Rounding.Nearest))
            throw Syntax.Unknown();
        var mode = stated ?? Rounding.Nearest;
        return to.Count == 1
            ? new LaneWise(result, [source], (a, _, _, _) => ToFloat(a))
            : new LaneWise(result, syntax.Sources(2, from), (a, b, _, _) => (ToFloat(a) << 16) | ToFloat(b));

        double Read(ulong bits) =>
            flushes && from == DataType.F32 ? Floats.Flush(Floats.Decode(bits, from)) : Floats.Decode(bits, from);

        ulong ToFloat(ulong bits)
        {
            var value = from.IsInteger ? FromInteger(bits, from, to) : Read(bits);
            value = whole is { } rounding ? Floats.ToInteger(value, rounding) : value;
            value = saturates ? Floats.Saturate(value) : value;
            return Floats.Encode(flushes && to == DataType.F32 ? Floats.Flush(value) : value, to, mode);
        }
    }

    private static unsafe Instruction BetweenIntegers(
        Syntax syntax, DataType to, DataType from, Slot result, Slot source, bool saturates)
    {
        if (saturates)
            return new LaneWise(result, [source], (a, _, _, _) => to.Saturate(from.ValueOf(a)));
        if ((to.Bits, from.Bits, source.Bits) == (64, 32, 32))
            return new WideProduct(result, source, syntax.Constant(1, from), from.IsSigned);
        if ((to.Bits, from.Bits, result.Bits) != (32, 64, 32))
            return new LaneWise(result, [source], (a, _, _, _) => to.Extend(from.Extend(a)));
        return new WarpAction((warp, mask) =>
        {
            uint* low = (uint*)warp.Begin(result, mask), both = (uint*)warp[source];
            for (var lane = 0; lane < Warp.Size; lane++)
                low[lane] = both[2 * lane];
            warp.Commit(result, mask);
        });
    }

    private static double FromInteger(ulong bits, DataType from, DataType to)
    {
        var low = from.Extend(bits) & uint.MaxValue;
        var high = from.IsSigned ? (double)(long)(from.Extend(bits) - low) : from.Extend(bits) - low;
        return to.Bits == 64 ? high + low : Floats.StickySum(high, low, Rounding.Nearest);
    }

    /// <summary>A NaN gives zero, or the top bit alone if either type has 64 bits.</summary>
    private static ulong ToInteger(double value, DataType to, DataType from, Rounding rounding)
    {
        if (double.IsNaN(value))
            return from.Bits == 64 || to.Bits == 64 ? to.Extend(1UL << (to.Bits - 1)) : 0;
        return to.Saturate((Int128)Floats.ToInteger(value, rounding));
    }
}
