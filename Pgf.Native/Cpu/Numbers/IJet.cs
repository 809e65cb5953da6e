using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>
/// A register of numbers that carry their own derivatives, one register per plane. The product rule and the chain rule
/// stand in the jets and nowhere else: a kernel written over this interface computes every derivative. The default
/// value is zero, and in memory a jet is its planes in order.
/// </summary>
internal unsafe interface IJet<TSelf, TLanes>
    where TSelf : unmanaged, IJet<TSelf, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>The highest derivative that <see cref="Chain"/> reads.</summary>
    static abstract int Order { get; }

    static abstract TLanes Value(TSelf x);

    /// <summary>A number whose derivatives are zero.</summary>
    static abstract TSelf Constant(TLanes value);

    static abstract TSelf operator +(TSelf a, TSelf b);

    static abstract TSelf operator -(TSelf a, TSelf b);

    static abstract TSelf operator *(TSelf a, TSelf b);

    /// <summary>a·b + c. In a recurrence, pass the state as <paramref name="b"/>: it is multiplied last.</summary>
    static abstract TSelf Fma(TSelf a, TSelf b, TSelf c);

    /// <summary>The product with a constant.</summary>
    static abstract TSelf Scale(TSelf x, TLanes factor);

    /// <summary>f(x), given f and its first two derivatives at the value of x.</summary>
    static abstract TSelf Chain(TSelf x, TLanes f, TLanes first, TLanes second);

    /// <summary>Applies an operation to each plane on its own.</summary>
    static abstract TSelf EachPlane<TOperation>(TSelf x, TOperation operation)
        where TOperation : struct, IPlaneOperation<TLanes>;

    /// <summary>Lane by lane, <c>a &lt; b ? less : otherwise</c>.</summary>
    static abstract TSelf IfLess(TLanes a, TLanes b, TSelf less, TSelf otherwise);

    /// <summary>One lane of a jet in memory, in every lane. The address is that of the lane's value.</summary>
    static abstract TSelf Broadcast(byte* lane);
}

/// <summary>Something done to every plane of a jet alike, such as a load or a store.</summary>
internal interface IPlaneOperation<TLanes>
{
    TLanes Apply(int plane, TLanes x);
}
