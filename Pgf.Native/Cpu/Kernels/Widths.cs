namespace Pgf.Native.Cpu.Kernels;

/// <summary>The registers in one row of a product's tile, as a type for which the JIT specialises the loop.</summary>
internal interface IWidth
{
    static abstract int Vectors { get; }
}

internal readonly struct One : IWidth
{
    public static int Vectors => 1;
}

internal readonly struct Two : IWidth
{
    public static int Vectors => 2;
}

internal readonly struct Three : IWidth
{
    public static int Vectors => 3;
}

internal readonly struct Four : IWidth
{
    public static int Vectors => 4;
}
