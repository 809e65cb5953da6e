using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>A number in twice the working precision: its rounded value, and what the rounding left over.</summary>
[method: MethodImpl(Jit.Inline)]
internal readonly unsafe struct Pair<TLanes>(TLanes high, TLanes low = default)
    where TLanes : unmanaged, ILanes<TLanes>
{
    public readonly TLanes High = high;
    public readonly TLanes Low = low;

    [MethodImpl(Jit.Inline)]
    public static Pair<TLanes> operator -(Pair<TLanes> x) => new(-x.High, -x.Low);

    /// <summary>a + b, exactly.</summary>
    [MethodImpl(Jit.Inline)]
    public static Pair<TLanes> Sum(TLanes a, TLanes b)
    {
        var sum = a + b;
        var fromB = sum - a;
        return new(sum, (a - (sum - fromB)) + (b - fromB));
    }

    /// <summary>a·b + c. A fused multiply-add gives the product's rounding error exactly.</summary>
    [MethodImpl(Jit.Inline)]
    public static Pair<TLanes> Fma(Pair<TLanes> a, Pair<TLanes> b, Pair<TLanes> c)
    {
        var product = a.High * b.High;
        var sum = Sum(product, c.High);
        var lost = TLanes.Fma(a.High, b.High, -product) + c.Low;
        lost = TLanes.Fma(a.High, b.Low, TLanes.Fma(a.Low, b.High, lost)) + sum.Low;
        var rounded = sum.High + lost;
        return new(rounded, lost - (rounded - sum.High));
    }

    /// <summary>Stores the halves of a state, each as zero once it nears the subnormals.</summary>
    [MethodImpl(Jit.Inline)]
    public void Keep(TLanes* high, TLanes* low)
    {
        *high = Elementary<TLanes>.Flush(High);
        *low = Elementary<TLanes>.Flush(Low);
    }
}
