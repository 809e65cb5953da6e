using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Online;

/// <summary>
/// A tile's own traces. First each strip goes back from the last step for as long as any of its states remembers. Then
/// X is packed, and each state of each strip goes forwards over the steps that it remembers.
/// </summary>
internal static unsafe class ScanTraces<TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int Blocks = TraceLayout<TLanes>.Blocks;

    /// <summary>Steps between two looks at what a state still remembers.</summary>
    private const int LookSteps = 8;
    private const int CyclesPerUpdate = 32;

    /// <summary>The logarithm of the least number that <see cref="Planes{TJet, TLanes}.Flush"/> keeps.</summary>
    private static double LeastExponent => (TLanes.ElementSize == sizeof(float) ? -120 : -1016) * Math.Log(2);

    public static void Run(Workers workers, ScanTracesArgs args)
    {
        int strips = new TraceLayout<TLanes>(args).Strips.Count;
        long steps = args.Scan.Steps, cost = steps * Blocks * CyclesPerUpdate;
        workers.For(strips, cost, &args, &LookBack);
        if (args.Columns > 0)
            workers.For(args.Scan.Batch * Panels<TLanes>.Count(args.Columns), 4 * steps, &args, &Pack);
        workers.For(checked(strips * args.Scan.States), cost + (steps * Blocks * args.Columns), &args, &Sum);
    }

    /// <summary>The product of a sequence's weighted steps with X, as far as its right factor goes.</summary>
    public static MatMulArgs ProductWithX(ScanTracesArgs* args, int sequence) => new()
    {
        Columns = args->Columns,
        Depth = args->Scan.Steps,
        RightType = TLanes.ElementSize == sizeof(float) ? ElementType.Float32 : ElementType.Float64,
        Right = args->X.From((long)sequence * args->Scan.Steps, 0),
    };

    [MethodImpl(Jit.Loop)]
    private static void LookBack(ScanTracesArgs* args, int first, int end)
    {
        var layout = new TraceLayout<TLanes>(*args);
        for (int strip = first; strip < end; strip++)
            LookBack(&args->Scan, layout, strip);
    }

    [MethodImpl(Jit.Loop)]
    private static void LookBack(DiagonalScanArgs* scan, in TraceLayout<TLanes> layout, int strip)
    {
        var range = layout.Strips[strip];
        int blocks = Panels<TLanes>.Vectors(range.Count), remembering = scan->States;
        int* starts = layout.Starts(strip), reset = new ChannelBlock<TLanes>(scan, range).Reset;
        new Span<int>(starts, scan->States).Fill(-1);
        Pair<TLanes>* sums = stackalloc Pair<TLanes>[Blocks];
        for (int end = scan->Steps, start; end > 0 && remembering > 0; end = start)
        {
            for (start = end - 1; start > Math.Max(0, end - LookSteps) && !Chunks.IsReset(reset, start);)
                start--;
            for (int block = 0; block < blocks; block++)
            {
                var channels = ChannelBlock<TLanes>.Of(scan, range, block);
                ReadSteps(scan, channels, layout.Steps(strip, block), start, end, sums + block);
            }

            for (int state = 0; state < scan->States; state++)
            {
                if (starts[state] < 0 && (Chunks.IsReset(reset, start) || Forgets(scan, range, state, sums)))
                    (starts[state], remembering) = (start, remembering - 1);
            }
        }

        for (int block = 0; block < blocks; block++)
            layout.Steps(strip, block)[-1].Remaining = sums[block].High;
    }

    [MethodImpl(Jit.Loop)]
    private static void ReadSteps(
        DiagonalScanArgs* scan,
        ChannelBlock<TLanes> block,
        TraceStep<TLanes>* steps,
        int start,
        int end,
        Pair<TLanes>* sum)
    {
        TLanes bias = block.Read(&scan->DeltaBias, 0), later = sum->High, local = sum->Low;
        for (int t = end - 1; t >= start; t--)
        {
            var raw = block.AtStep(&scan->Delta, t) + bias;
            var delta = scan->Softplus ? Activations.Softplus.At(raw) : Functions.Identity.At(raw);
            steps[t] = new()
            {
                Delta = delta.Value,
                Slope = delta.First,
                Remaining = later + local,
                U = block.AtStep(&scan->U, t),
            };
            local += delta.Value;
        }

        *sum = Pair<TLanes>.Sum(later, local);
    }

    /// <summary>Whether a state decays to nothing, in every channel of a strip, over given sums of Δ.</summary>
    [MethodImpl(Jit.Inline)]
    private static bool Forgets(DiagonalScanArgs* scan, ChannelRange range, int state, Pair<TLanes>* sums)
    {
        for (int index = 0; index * TLanes.Count < range.Count; index++)
        {
            var block = ChannelBlock<TLanes>.Of(scan, range, index);
            var least = TLanes.IfLess(
                TLanes.Indices, TLanes.Splat(block.Count), TLanes.Splat(LeastExponent), TLanes.Splat(1));
            if (!TLanes.AllLess(block.Read(&scan->A, state) * sums[index].High, least))
                return false;
        }

        return true;
    }

    [MethodImpl(Jit.Loop)]
    private static void Pack(ScanTracesArgs* args, int first, int end)
    {
        var layout = new TraceLayout<TLanes>(*args);
        for (int item = first; item < end; item++)
        {
            (int sequence, int panel) = Math.DivRem(item, Panels<TLanes>.Count(args->Columns));
            int strips = layout.Strips.PerSequence, start = args->Scan.Steps;
            foreach (int one in new Span<int>(layout.Starts(sequence * strips), strips * args->Scan.States))
                start = Math.Clamp(one, 0, start);
            var product = ProductWithX(args, sequence);
            var target = Panels<TLanes>.Find(layout.Panels(sequence), &product, panel, start);
            Panels<TLanes>.Pack(&product, 0, panel, start, args->Scan.Steps - start, target);
        }
    }

    [MethodImpl(Jit.Loop)]
    private static void Sum(ScanTracesArgs* args, int first, int end)
    {
        var layout = new TraceLayout<TLanes>(*args);
        var scratch = ThreadScratch.Get<TLanes>(StateTraces<TLanes>.Size);
        for (int item = first; item < end; item++)
        {
            (int strip, int state) = Math.DivRem(item, args->Scan.States);
            new StateTraces<TLanes>(args, &layout, strip, state, scratch).Run();
        }
    }
}
