using System.Runtime.CompilerServices;

namespace Pgf.Native.Cpu;

/// <summary>Short names for the two ways in which kernels instruct the JIT.</summary>
internal static class Jit
{
    /// <summary>For arithmetic on lanes and jets, which is only fast once it has dissolved into its caller.</summary>
    public const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    /// <summary>
    /// For a method that holds one hot loop. It is optimised at its first call, and stays out of its caller: the JIT
    /// stops inlining once a method has about 900 temporaries, and one loop over wide jets takes most of them.
    /// </summary>
    public const MethodImplOptions Loop = MethodImplOptions.AggressiveOptimization | MethodImplOptions.NoInlining;
}
