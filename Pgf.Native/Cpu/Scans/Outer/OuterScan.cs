using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>The outer-product scan's arguments, with the memory that its threads share.</summary>
internal struct OuterCall
{
    public OuterScanArgs Args;

    /// <summary>Room for <see cref="Overlaps{TJet, TLanes}"/>, or zero where they are of no use.</summary>
    public nint Overlaps;
}

/// <summary>
/// The outer-product scan, as matrix products over chunks. Lanes run over values, and threads over strips.
/// </summary>
internal readonly unsafe struct OuterScan : IKernel<OuterCall>
{
    public static void Forward<TJet, TLanes>(Workers workers, OuterCall* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var layout = new OuterLayout(args->Args, TLanes.Count);
        Overlaps<TJet, TLanes>.Prepare(workers, args);
        workers.For(layout.Count, Cost(args, layout), args, &Loops<TJet, TLanes>.ForwardStrips);
    }

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<OuterCall>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        OuterScanArgs* args = &call->Args.Args;
        var layout = new OuterLayout(*args, TLanes.Count);
        Overlaps<TJet, TLanes>.Prepare(workers, &call->Args);
        workers.For(layout.Count, 3 * Cost(&call->Args, layout), call, &Loops<TJet, TLanes>.AdjointStrips);
        long rowCost = 8L * args->Heads * layout.PerHead * layout.ShareVectors;
        workers.For(args->Batch * args->Steps, rowCost, call, &Loops<TJet, TLanes>.SumShares);
    }

    private static long Cost(OuterCall* call, in OuterLayout layout) =>
        2L * (call->Args.Steps + 4) * layout.KeyVectors * (layout.Width + OuterScanArgs.ChunkSteps);

    private static class Loops<TJet, TLanes>
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        public static void ForwardStrips(OuterCall* call, int first, int end)
        {
            // Laying the widest strip out from address zero measures it.
            var layout = new OuterLayout(call->Args, TLanes.Count);
            TJet* free = null;
            _ = new OuterStrip<TJet, TLanes>(call, layout, 0, ref free);
            TJet* scratch = ThreadScratch.Get<TJet>(free - (TJet*)null);
            for (int strip = first; strip < end; strip++)
            {
                free = scratch;
                new OuterStrip<TJet, TLanes>(call, layout, strip, ref free).Forward();
            }
        }

        public static void AdjointStrips(AdjointCall<OuterCall>* call, int first, int end)
        {
            var layout = new OuterLayout(call->Args.Args, TLanes.Count);
            TJet* free = null;
            _ = new OuterStripAdjoint<TJet, TLanes>(&call->Args, &call->Cotangents.Args, layout, 0, ref free);
            TJet* scratch = ThreadScratch.Get<TJet>(free - (TJet*)null);
            for (int strip = first; strip < end; strip++)
            {
                free = scratch;
                new OuterStripAdjoint<TJet, TLanes>(&call->Args, &call->Cotangents.Args, layout, strip, ref free).Run();
            }
        }

        /// <summary>Adds the strips' shares to the cotangents, in a fixed order.</summary>
        public static void SumShares(AdjointCall<OuterCall>* call, int first, int end)
        {
            OuterScanArgs* args = &call->Args.Args, cotangents = &call->Cotangents.Args;
            var layout = new OuterLayout(*args, TLanes.Count);
            for (int row = first; row < end; row++)
            {
                (long sequence, long step) = Math.DivRem(row, args->Steps);
                for (int head = 0; head < args->Heads; head++)
                {
                    TJet* shares =
                        Shares<TJet, TLanes>.Sum(layout, args->Checkpoints, (sequence * args->Heads) + head, step);
                    AddToKeys(args, cotangents, row, head, shares, layout.KeyVectors);
                    Shares<TJet, TLanes>.AddToDecays(
                        &cotangents->LogDecay, row, head, args->Keys, args->DecaysByKey,
                        shares + (2 * layout.KeyVectors));
                    Shares<TJet, TLanes>.AddToHead(&cotangents->Skip, row, head, shares[layout.ShareVectors - 1]);
                }
            }
        }

        [MethodImpl(Jit.Loop)]
        private static void AddToKeys(
            OuterScanArgs* args, OuterScanArgs* cotangents, long row, int head, TJet* shares, int vectors)
        {
            var scale = TLanes.Splat(OuterChunk<TJet, TLanes>.ReadsNothing(args, row) ? 0 : args->Scale);
            TJet gain = OuterChunk<TJet, TLanes>.Gain(args, row, head), dGain = default;
            long at = (long)args->GroupOf(head) * args->Keys * TLanes.ElementSize;
            for (int left = args->Keys; left > 0; left -= TLanes.Count, at += sizeof(TLanes), shares++)
            {
                Planes<TJet, TLanes>.Add(
                    &cotangents->Q, (row * cotangents->Q.Stride) + at, left, TJet.Scale(*shares, scale));
                Planes<TJet, TLanes>.Add(
                    &cotangents->K, (row * cotangents->K.Stride) + at, left, gain * shares[vectors]);
                dGain = TJet.Fma(
                    shares[vectors], Planes<TJet, TLanes>.Load(&args->K, (row * args->K.Stride) + at, left), dGain);
            }

            Shares<TJet, TLanes>.AddToHead(&cotangents->Gain, row, head, Planes<TJet, TLanes>.Sum(dGain));
        }
    }
}
