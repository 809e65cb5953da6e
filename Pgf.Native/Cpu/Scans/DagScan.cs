using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// The scan over a graph. Threads share out the nodes of a single level, and the channels of several. Every node
/// gathers from its own edges in their order, in the adjoint too, so no two threads add to one number.
/// </summary>
internal readonly unsafe struct DagScan : IKernel<DagScanArgs>
{
    private const int StripWidth = 64;
    private const int CyclesPerVector = 32;

    public static void Forward<TJet, TLanes>(Workers workers, DagScanArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var call = new AdjointCall<DagScanArgs> { Args = *args };
        Share(workers, &call, TLanes.Count, &Loops<TJet, TLanes>.Forward);
    }

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<DagScanArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> => Share(workers, call, TLanes.Count, &Loops<TJet, TLanes>.Backward);

    private static void Share(
        Workers workers,
        AdjointCall<DagScanArgs>* call,
        int lanes,
        delegate*<AdjointCall<DagScanArgs>*, int, int, void> body)
    {
        DagScanArgs* args = &call->Args;
        int* starts = (int*)args->LevelStarts + args->FirstLevel;
        int nodes = starts[args->Levels] - starts[0];
        int items = args->Levels == 1 ? nodes : ((args->Channels - 1) / StripWidth) + 1;
        workers.For(items, (long)nodes * (1 + (args->Channels / lanes)) * CyclesPerVector / items, call, body);
    }

    /// <summary>The places in the order, and the channels, that a range of items stands for.</summary>
    private static (int First, int End, int FirstChannel, int Channels) Locate(DagScanArgs* args, int first, int end)
    {
        int* starts = (int*)args->LevelStarts + args->FirstLevel;
        if (args->Levels == 1)
            return (starts[0] + first, starts[0] + end, 0, args->Channels);
        int channel = first * StripWidth, channelEnd = (int)Math.Min((long)end * StripWidth, args->Channels);
        return (starts[0], starts[args->Levels], channel, channelEnd - channel);
    }

    private static class Loops<TJet, TLanes>
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        [MethodImpl(Jit.Loop)]
        public static void Forward(AdjointCall<DagScanArgs>* call, int first, int end)
        {
            DagScanArgs* args = &call->Args;
            var range = Locate(args, first, end);
            int* starts = (int*)args->Incoming.Starts, edges = (int*)args->Incoming.Edges, ends = (int*)args->Ends;
            for (int place = range.First; place < range.End; place++)
            {
                int node = ((int*)args->Order)[place];
                long at = (long)range.FirstChannel * TLanes.ElementSize;
                for (int left = range.Channels; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                {
                    var y = Load(&args->B, node, at, left);
                    for (int index = starts[node]; index < starts[node + 1]; index++)
                    {
                        long edge = edges[index];
                        y = TJet.Fma(Load(&args->A, edge, at, left), Load(&args->Y, ends[2 * edge], at, left), y);
                    }

                    Keep(&args->Y, node, at, left, y);
                }
            }
        }

        [MethodImpl(Jit.Loop)]
        public static void Backward(AdjointCall<DagScanArgs>* call, int first, int end)
        {
            DagScanArgs* args = &call->Args, cotangents = &call->Cotangents;
            var range = Locate(args, first, end);
            int* starts = (int*)args->Outgoing.Starts, edges = (int*)args->Outgoing.Edges, ends = (int*)args->Ends;
            int* slots = (int*)args->Slots;
            for (int place = range.End - 1; place >= range.First; place--)
            {
                int node = ((int*)args->Order)[place];
                long at = (long)range.FirstChannel * TLanes.ElementSize;
                for (int left = range.Channels; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                {
                    TJet y = Load(&args->Y, node, at, left), dy = Load(&cotangents->Y, node, at, left);
                    for (int index = starts[node]; index < starts[node + 1]; index++)
                    {
                        long edge = edges[index];
                        var dChild = Load(&args->Frontier, slots[ends[(2 * edge) + 1]], at, left);
                        dy = TJet.Fma(Load(&args->A, edge, at, left), dChild, dy);
                        Planes<TJet, TLanes>.Add(&cotangents->A, (edge * cotangents->A.Stride) + at, left, dChild * y);
                    }

                    Planes<TJet, TLanes>.Add(&cotangents->B, (node * cotangents->B.Stride) + at, left, dy);
                    if (slots[node] >= 0)
                        Keep(&args->Frontier, slots[node], at, left, dy);
                }
            }
        }

        [MethodImpl(Jit.Inline)]
        private static TJet Load(Operand* source, long row, long at, int count) =>
            Planes<TJet, TLanes>.Load(source, (row * source->Stride) + at, count);

        [MethodImpl(Jit.Inline)]
        private static void Keep(Operand* target, long row, long at, int count, TJet x) =>
            Planes<TJet, TLanes>.Store(target, (row * target->Stride) + at, count, Planes<TJet, TLanes>.Flush(x));
    }
}
