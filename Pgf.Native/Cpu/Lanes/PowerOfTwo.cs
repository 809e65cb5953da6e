using System.Runtime.CompilerServices;

namespace Pgf.Native.Cpu.Lanes;

/// <summary>Builds 2ᵏ from its bits, for instruction sets with no scaling instruction.</summary>
internal static class PowerOfTwo<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Holds k between the exponents of zero and of infinity.</summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes Clamp(TLanes k) => TLanes.ElementSize == sizeof(float)
        ? TLanes.Min(TLanes.Max(k, TLanes.Splat(-127)), TLanes.Splat(128))
        : TLanes.Min(TLanes.Max(k, TLanes.Splat(-1023)), TLanes.Splat(1024));

    /// <summary>
    /// A number whose low bits are the biased exponent of 2ᵏ: adding 1.5·2^(mantissa bits) leaves an integer there.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes ExponentField(TLanes k) =>
        k + TLanes.Splat(TLanes.ElementSize == sizeof(float) ? (3 << 22) + 127 : (3L << 51) + 1023);
}
