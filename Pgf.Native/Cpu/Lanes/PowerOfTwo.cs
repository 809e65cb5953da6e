using System.Runtime.CompilerServices;

namespace Pgf.Native.Cpu.Lanes;

/// <summary>Builds 2ᵏ from its bits, for instruction sets with no scaling instruction.</summary>
internal static class PowerOfTwo<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>
    /// A number whose low bits are the biased exponent of 2ᵏ. At the ends of the range those are the exponents of zero
    /// and of infinity.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static TLanes ExponentField(TLanes k)
    {
        // Adding 1.5·2^(mantissa bits) leaves an integer in the mantissa's low bits.
        if (TLanes.ElementSize == sizeof(float))
            return TLanes.Min(TLanes.Max(k, TLanes.Splat(-127)), TLanes.Splat(128)) + TLanes.Splat((3 << 22) + 127);
        return TLanes.Min(TLanes.Max(k, TLanes.Splat(-1023)), TLanes.Splat(1024)) + TLanes.Splat((3L << 51) + 1023);
    }
}
