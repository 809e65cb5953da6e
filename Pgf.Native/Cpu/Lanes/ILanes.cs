namespace Pgf.Native.Cpu.Lanes;

/// <summary>
/// A vector register of float32 or float64. Kernels are written over this, so one body serves every width and
/// precision. Constants are given as doubles, and the JIT folds them.
/// </summary>
internal unsafe interface ILanes<TSelf>
    where TSelf : unmanaged, ILanes<TSelf>
{
    static abstract int Count { get; }

    static abstract int ElementSize { get; }

    /// <summary>Whether the instruction set has 32 vector registers rather than 16.</summary>
    static abstract bool HasManyRegisters { get; }

    /// <summary>0, 1, 2 and so on.</summary>
    static abstract TSelf Indices { get; }

    static abstract TSelf Splat(double value);

    static abstract TSelf Broadcast(byte* element);

    static abstract TSelf Load(byte* source);

    /// <summary>Reads at most <paramref name="count"/> elements. The other lanes are zero.</summary>
    static abstract TSelf Load(byte* source, int count);

    static abstract void Store(byte* target, TSelf x);

    /// <summary>Writes at most <paramref name="count"/> elements.</summary>
    static abstract void Store(byte* target, TSelf x, int count);

    static abstract TSelf operator +(TSelf a, TSelf b);

    static abstract TSelf operator -(TSelf a, TSelf b);

    static abstract TSelf operator *(TSelf a, TSelf b);

    static abstract TSelf operator /(TSelf a, TSelf b);

    static abstract TSelf operator -(TSelf x);

    /// <summary>a·b + c, rounded once where the processor can.</summary>
    static abstract TSelf Fma(TSelf a, TSelf b, TSelf c);

    /// <inheritdoc cref="Fma(TSelf, TSelf, TSelf)"/>
    static abstract TSelf Fma(TSelf a, TSelf b, double c);

    /// <summary>sum += a·b. Only in this form does the JIT leave a sum in its register, with no copy.</summary>
    static abstract void AddProduct(ref TSelf sum, TSelf a, TSelf b);

    static abstract TSelf Abs(TSelf x);

    static abstract TSelf Sqrt(TSelf x);

    static abstract TSelf Log(TSelf x);

    /// <summary>The nearest integer.</summary>
    static abstract TSelf Round(TSelf x);

    /// <summary>The greater of each pair. A NaN in <paramref name="b"/> comes through.</summary>
    static abstract TSelf Max(TSelf a, TSelf b);

    /// <summary>The lesser of each pair. A NaN in <paramref name="b"/> comes through.</summary>
    static abstract TSelf Min(TSelf a, TSelf b);

    /// <summary>x·2ᵏ for an integer k, and zero where 2ᵏ would be subnormal.</summary>
    static abstract TSelf TimesPowerOfTwo(TSelf x, TSelf k);

    /// <summary>x·2ᵏ for an integer k whose power is known to be a normal number.</summary>
    static abstract TSelf TimesNormalPowerOfTwo(TSelf x, TSelf k);

    /// <summary>Lane by lane, <c>a &lt; b ? less : otherwise</c>.</summary>
    static abstract TSelf IfLess(TSelf a, TSelf b, TSelf less, TSelf otherwise);

    static abstract bool AllLess(TSelf a, TSelf b);

    /// <summary>The sum of all lanes, in every lane.</summary>
    static abstract TSelf Sum(TSelf x);
}
