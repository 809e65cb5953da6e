using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>The diagonal scan. Lanes run over channels, and threads over strips of them.</summary>
internal readonly unsafe struct DiagonalScan : IKernel<DiagonalScanArgs>
{
    private const int CyclesPerUpdate = 8;

    public static void Forward<TJet, TLanes>(Workers workers, DiagonalScanArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var layout = new StripLayout(*args, TLanes.Count);
        workers.For(layout.Strips.Count, Cost(args, layout), args, &ForwardStrips<TJet, TLanes>);
    }

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<DiagonalScanArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        DiagonalScanArgs* args = &call->Args;
        var layout = new StripLayout(*args, TLanes.Count);
        workers.For(layout.Strips.Count, 3 * Cost(args, layout), call, &AdjointStrips<TJet, TLanes>);
        long rowCost = 8L * layout.Strips.PerSequence * layout.StateVectors;
        if (args->B.IsPresent || args->C.IsPresent)
            workers.For(args->Batch * args->Steps, rowCost, call, &SumStrips<TJet, TLanes>);
    }

    private static long Cost(DiagonalScanArgs* args, in StripLayout layout) =>
        (long)args->Steps * layout.Blocks * (args->States + 2) * CyclesPerUpdate;

    private static void ForwardStrips<TJet, TLanes>(DiagonalScanArgs* args, int first, int end)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var layout = new StripLayout(*args, TLanes.Count);
        var scratch = ThreadScratch.Get<TJet>(Strip<TJet, TLanes>.Size(args, layout));
        for (int strip = first; strip < end; strip++)
            new Strip<TJet, TLanes>(args, layout, strip, scratch).Forward();
    }

    private static void AdjointStrips<TJet, TLanes>(AdjointCall<DiagonalScanArgs>* call, int first, int end)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var layout = new StripLayout(call->Args, TLanes.Count);
        var scratch = ThreadScratch.Get<TJet>(StripAdjoint<TJet, TLanes>.Size(&call->Args, layout));
        for (int strip = first; strip < end; strip++)
            new StripAdjoint<TJet, TLanes>(call, layout, strip, scratch).Run();
    }

    /// <summary>Adds up the strips' shares of the cotangents of B and C, in a fixed order.</summary>
    [MethodImpl(Jit.Loop)]
    private static void SumStrips<TJet, TLanes>(AdjointCall<DiagonalScanArgs>* call, int first, int end)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        DiagonalScanArgs* args = &call->Args;
        var layout = new StripLayout(*args, TLanes.Count);
        TJet* sums = (TJet*)args->Checkpoints + (layout.Strips.Count * layout.StartsPerStrip);
        int perGroup = layout.Strips.PerGroup;
        for (int row = first; row < end; row++)
        {
            (long sequence, long step) = Math.DivRem(row, args->Steps);
            for (long group = 0; group < args->Groups; group++)
            {
                TJet* shares = sums + (((sequence * args->Groups) + group) * perGroup * layout.SumsPerStrip);
                for (int index = 0; index < 2 * layout.StateVectors; index++)
                {
                    TJet sum = default;
                    for (int strip = 0; strip < perGroup; strip++)
                        sum += shares[(strip * layout.SumsPerStrip) + (step * 2 * layout.StateVectors) + index];
                    Operand* target = index < layout.StateVectors ? &call->Cotangents.B : &call->Cotangents.C;
                    int state = index % layout.StateVectors * TLanes.Count;
                    long at = (row * target->Stride) + (((group * args->States) + state) * TLanes.ElementSize);
                    Planes<TJet, TLanes>.Add(target, at, args->States - state, sum);
                }
            }
        }
    }
}
