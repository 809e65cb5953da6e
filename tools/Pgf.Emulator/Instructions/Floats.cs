using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

internal enum Rounding { Nearest, Zero, Down, Up, NearestAway }

/// <summary>Every float format, by way of float64, which holds them all exactly.</summary>
internal static class Floats
{
    private const double SmallestNormalSingle = 1.1754943508222875E-38;

    /// <summary>Takes .rn, .rz, .rm or .rp, or with the suffix "i" their forms that round to an integer.</summary>
    public static Rounding? TakeRounding(Syntax syntax, string suffix = "")
    {
        string[] names = ["rn" + suffix, "rz" + suffix, "rm" + suffix, "rp" + suffix, "rna" + suffix];
        return syntax.TakeAny(names) is { } name ? (Rounding)Array.IndexOf(names, name) : null;
    }

    public static double Decode(ulong bits, DataType type) => (type.Kind, type.Bits) switch
    {
        (TypeKind.BrainFloat, _) => BitConverter.UInt32BitsToSingle((uint)bits << 16),
        (TypeKind.TensorFloat, _) => BitConverter.UInt32BitsToSingle((uint)bits & 0xFFFFE000),
        (_, 16) => (float)BitConverter.UInt16BitsToHalf((ushort)bits),
        (_, 32) => BitConverter.UInt32BitsToSingle((uint)bits),
        _ => BitConverter.UInt64BitsToDouble(bits),
    };

    public static ulong Encode(double value, DataType type, Rounding rounding)
    {
        if (double.IsNaN(value))
            return (type with { Count = 1 }).Mask >> 1;
        return (type.Kind, type.Bits) switch
        {
            (TypeKind.BrainFloat, _) => BitConverter.SingleToUInt32Bits(Narrow(value, 7, 127, rounding)) >> 16,
            (TypeKind.TensorFloat, _) => BitConverter.SingleToUInt32Bits(Narrow(value, 10, 127, rounding)),
            (_, 16) => BitConverter.HalfToUInt16Bits((Half)Narrow(value, 10, 15, rounding)),
            (_, 32) => BitConverter.SingleToUInt32Bits(
                rounding == Rounding.Nearest ? (float)value : Narrow(value, 23, 127, rounding)),
            _ => BitConverter.DoubleToUInt64Bits(value),
        };
    }

    public static double ToInteger(double value, Rounding rounding) => rounding switch
    {
        Rounding.Nearest => Math.Round(value),
        Rounding.Zero => Math.Truncate(value),
        Rounding.Down => Math.Floor(value),
        Rounding.Up => Math.Ceiling(value),
        _ => Math.Round(value, MidpointRounding.AwayFromZero),
    };

    public static double Flush(double value) =>
        Math.Abs(value) < SmallestNormalSingle ? Math.CopySign(0, value) : value;

    public static double Saturate(double value) => value > 0 ? Math.Min(value, 1) : 0;

    /// <summary>A sum whose last bit is set if it is inexact, so that rounding it again is as good as once.</summary>
    public static double StickySum(double a, double b, Rounding rounding)
    {
        var sum = a + b;
        if (sum == 0 && rounding == Rounding.Down)
            return -(-a - b);
        var partOfB = sum - a;
        var error = a - (sum - partOfB) + (b - partOfB);
        if (error == 0 || !double.IsFinite(sum) || (BitConverter.DoubleToInt64Bits(sum) & 1) != 0)
            return sum;
        return error > 0 ? Math.BitIncrement(sum) : Math.BitDecrement(sum);
    }

    private static float Narrow(double value, int fractionBits, int maxExponent, Rounding rounding)
    {
        if (value == 0 || double.IsInfinity(value))
            return (float)value;
        var exponent = Math.Max(Math.ILogB(value), 1 - maxExponent) - fractionBits;
        var rounded = ToInteger(value * PowerOfTwo(-exponent), rounding) * PowerOfTwo(exponent);
        var largest = PowerOfTwo(maxExponent + 1) - PowerOfTwo(maxExponent - fractionBits);
        if (Math.Abs(rounded) <= largest)
            return (float)rounded;
        var staysFinite = rounding == Rounding.Zero || rounding == (value > 0 ? Rounding.Down : Rounding.Up);
        return (float)Math.CopySign(staysFinite ? largest : double.PositiveInfinity, value);
    }

    private static double PowerOfTwo(int exponent) => BitConverter.Int64BitsToDouble((long)(exponent + 1023) << 52);
}
