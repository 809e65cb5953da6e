using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>A function of one number. The JIT drops the derivatives that a jet does not read.</summary>
internal interface IFunction
{
    static abstract Expansion<TLanes> At<TLanes>(TLanes x)
        where TLanes : unmanaged, ILanes<TLanes>;
}

/// <summary>A function's value and first two derivatives at a point.</summary>
[method: MethodImpl(Jit.Inline)]
internal readonly struct Expansion<TLanes>(TLanes value, TLanes first, TLanes second)
    where TLanes : unmanaged, ILanes<TLanes>
{
    public readonly TLanes Value = value;
    public readonly TLanes First = first;
    public readonly TLanes Second = second;

    /// <summary>The function of a jet whose value is that point.</summary>
    [MethodImpl(Jit.Inline)]
    public TJet Of<TJet>(TJet x)
        where TJet : unmanaged, IJet<TJet, TLanes> => TJet.Chain(x, Value, First, Second);

    /// <summary>The function's derivative as a jet, for adjoints: their jets are of first order at most.</summary>
    [MethodImpl(Jit.Inline)]
    public TJet SlopeOf<TJet>(TJet x)
        where TJet : unmanaged, IJet<TJet, TLanes> => TJet.Chain(x, First, Second, default);
}
