using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans.Outer;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.RankOne;

/// <summary>
/// The rank-one scan, as matrix products over chunks. Lanes run over values, and threads over strips.
/// </summary>
internal readonly unsafe struct RankOneScan : IKernel<RankOneScanArgs>
{
    public static void Forward<TJet, TLanes>(Workers workers, RankOneScanArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var layout = new OuterLayout(*args, TLanes.Count);
        workers.For(layout.Count, Cost(args, layout), args, &Loops<TJet, TLanes>.ForwardStrips);
    }

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<RankOneScanArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        RankOneScanArgs* args = &call->Args;
        var layout = new OuterLayout(*args, TLanes.Count);
        workers.For(layout.Count, 3 * Cost(args, layout), call, &Loops<TJet, TLanes>.AdjointStrips);
        long rowCost = 8L * args->Heads * layout.PerHead * layout.ShareVectors;
        workers.For(args->Batch * args->Steps, rowCost, call, &Loops<TJet, TLanes>.SumShares);
    }

    private static long Cost(RankOneScanArgs* args, in OuterLayout layout) =>
        4L * (args->Steps + 4) * layout.KeyVectors * (layout.Width + OuterScanArgs.ChunkSteps);

    private static class Loops<TJet, TLanes>
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        public static void ForwardStrips(RankOneScanArgs* args, int first, int end)
        {
            // Laying the widest strip out from address zero measures it.
            var layout = new OuterLayout(*args, TLanes.Count);
            TJet* free = null;
            _ = new RankOneStrip<TJet, TLanes>(args, layout, 0, ref free);
            TJet* scratch = ThreadScratch.Get<TJet>(free - (TJet*)null);
            for (int strip = first; strip < end; strip++)
            {
                free = scratch;
                new RankOneStrip<TJet, TLanes>(args, layout, strip, ref free).Forward();
            }
        }

        public static void AdjointStrips(AdjointCall<RankOneScanArgs>* call, int first, int end)
        {
            var layout = new OuterLayout(call->Args, TLanes.Count);
            TJet* free = null;
            _ = new RankOneStripAdjoint<TJet, TLanes>(&call->Args, &call->Cotangents, layout, 0, ref free);
            TJet* scratch = ThreadScratch.Get<TJet>(free - (TJet*)null);
            for (int strip = first; strip < end; strip++)
            {
                free = scratch;
                new RankOneStripAdjoint<TJet, TLanes>(&call->Args, &call->Cotangents, layout, strip, ref free).Run();
            }
        }

        public static void SumShares(AdjointCall<RankOneScanArgs>* call, int first, int end)
        {
            RankOneScanArgs* args = &call->Args;
            var layout = new OuterLayout(*args, TLanes.Count);
            for (int row = first; row < end; row++)
            {
                (long sequence, long step) = Math.DivRem(row, args->Steps);
                for (int head = 0; head < args->Heads; head++)
                {
                    TJet* shares =
                        Shares<TJet, TLanes>.Sum(layout, args->Checkpoints, (sequence * args->Heads) + head, step);
                    Add(call, row, head, new(shares, layout.KeyVectors), shares + layout.ShareVectors - 1);
                }
            }
        }

        private static void Add(
            AdjointCall<RankOneScanArgs>* call, int row, int head, Block<TJet, TLanes> shares, TJet* dRate)
        {
            RankOneScanArgs* args = &call->Args, targets = &call->Cotangents;
            int group = args->GroupOf(head), keys = args->Keys;
            void AddTo(Operand* target, Share share) =>
                Shares<TJet, TLanes>.AddToKeys(target, row, group, keys, shares[(int)share]);

            AddTo(&targets->Q, Share.Q);
            Shares<TJet, TLanes>.AddToDecays(
                &targets->LogDecay, row, head, keys, args->DecaysByKey, shares[(int)Share.LogDecay]);
            if (args->DeltaRule)
            {
                AddTo(&targets->K, Share.B);
                Shares<TJet, TLanes>.AddToHead(&targets->Rate, row, head, *dRate);
                return;
            }

            AddTo(&targets->A, Share.A);
            AddTo(&targets->B, Share.B);
            AddTo(&targets->K, Share.K);
        }
    }
}
