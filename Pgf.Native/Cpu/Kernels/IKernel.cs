using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>A kernel and its adjoint, each written once for every jet, vector width and precision.</summary>
internal unsafe interface IKernel<TArgs>
    where TArgs : unmanaged
{
    static abstract void Forward<TJet, TLanes>(Workers workers, TArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>;

    static abstract void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<TArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>;
}

/// <summary>What an adjoint is given: the forward call's arguments, and their cotangents.</summary>
internal struct AdjointCall<TArgs>
    where TArgs : unmanaged
{
    public TArgs Args;
    public TArgs Cotangents;
}
