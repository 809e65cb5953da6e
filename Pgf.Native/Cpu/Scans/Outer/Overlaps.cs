using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>
/// Q·Kᵀ within each chunk. Where a decay is one number for a head, all heads of a group can share this.
/// </summary>
internal static unsafe class Overlaps<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int Steps = OuterScanArgs.ChunkSteps;

    public static Block<TJet, TLanes> Of(OuterCall* call, int sequence, int group, int chunk) =>
        At(call, (((sequence * call->Args.Chunks) + chunk) * call->Args.Groups) + group);

    public static void Prepare(Workers workers, OuterCall* call)
    {
        OuterScanArgs* args = &call->Args;
        if (call->Overlaps != 0)
            workers.For(checked(args->Batch * args->Chunks * args->Groups), 2L * Steps * args->Keys, call, &Multiply);
    }

    private static Block<TJet, TLanes> At(OuterCall* call, long index) =>
        new((TJet*)call->Overlaps + (index * (Steps * Steps / TLanes.Count)), Steps / TLanes.Count);

    private static void Multiply(OuterCall* call, int first, int end)
    {
        OuterScanArgs* args = &call->Args;
        int vectors = (args->Keys + TLanes.Count - 1) / TLanes.Count;
        TJet* free = ThreadScratch.Get<TJet>(3L * Steps * vectors);
        var queries = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        var keys = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        var transposed = Block<TJet, TLanes>.Take(ref free, args->Keys, Steps / TLanes.Count);
        for (int index = first; index < end; index++)
        {
            (int place, int group) = Math.DivRem(index, args->Groups);
            (int sequence, int chunk) = Math.DivRem(place, args->Chunks);
            int length = Math.Min(Steps, args->Steps - (chunk * Steps));
            long row = ((long)sequence * args->Steps) + (chunk * Steps),
                column = (long)group * args->Keys * TLanes.ElementSize;
            queries.Read(&args->Q, (row * args->Q.Stride) + column, args->Q.Stride, length, args->Keys);
            keys.Read(&args->K, (row * args->K.Stride) + column, args->K.Stride, length, args->Keys);
            keys.Transpose(args->Keys, transposed);
            new BlockProduct<TJet, TLanes>(queries, transposed, length, args->Keys).WriteTo(At(call, index));
        }
    }
}
