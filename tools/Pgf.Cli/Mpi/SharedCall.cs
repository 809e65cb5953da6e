using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Pgf.Calls;
using Pgf.Execution;
using Pgf.Files;
using Pgf.Graphs;
using Pgf.Models;

namespace Pgf.Cli.Mpi;

/// <summary>One call from files to a file, made by several ranks, each of which writes its own part.</summary>
internal static class SharedCall
{
    public static void ToFile(
        Ranks ranks, Operator @operator, Derivative call, TensorSet tensors, string path, CallOptions options)
    {
        var request = Request.Parse(call, tensors);
        var whole = new Evaluation(@operator, request, options);
        ranks.Agree("the length of the sequence", whole.Graph.Length);
        var split = Split(ranks, @operator, request, whole, options);
        var sums = Sums(ranks, whole, split);
        using var created = ranks.Leads ? whole.CreateFile(path) : null;

        // Another machine sees the header only once it is on the disk.
        if (created is not null)
            TensorFileWriter.Attach(created.TemporaryPath).Commit();
        string temporary = ranks.Exchange(created?.TemporaryPath ?? "")[0];
        using var writer = created ?? SharedFile.Open(path, () => TensorFileWriter.Attach(temporary));
        split.Run(result => sums.TryGetValue(result.FullName, out var sum)
            ? TensorData.From(sum.Term, result.Shape)
            : writer.Tensors.GetValueOrDefault(result.FullName));
        foreach (var (name, (holders, term)) in sums)
        {
            if (RankSum.AddUp(ranks, holders, term))
                Write(name, term, writer[name]);
        }

        if (ranks.Seat.IsRemote)
            writer.Commit();
        ranks.WaitForAll();
        options.Cancellation.ThrowIfCancellationRequested();
        created?.Commit();
    }

    private static ISplit Split(Ranks ranks, Operator @operator, Request request, Evaluation whole, CallOptions options)
    {
        try
        {
            // Layers share out a model's weights too, whereas stretches of time pass most steps twice.
            if (@operator is Model { Architecture: LanguageModel })
                return new LayerPipeline(ranks, @operator, request, whole, options);
            if (whole.Graph.Batch % ranks.Size != 0)
                return new TimeSplit(ranks, @operator, request, whole, options);
        }
        catch (SplitRefusedException) when (whole.Graph.Batch > 1)
        {
            // The sequences can still be dealt out.
        }

        return new BatchSplit(ranks, @operator, request, whole, options);
    }

    /// <summary>The results of which this rank and others each have a term, with those ranks and room for it.</summary>
    private static OrderedDictionary<string, (int[] Holders, double[] Term)> Sums(
        Ranks ranks, Evaluation whole, ISplit split)
    {
        var held = ranks.Exchange(string.Join('\n', split.Results.Select(result => result.FullName)))
            .Select(names => names.Split('\n').ToHashSet()).ToList();
        return new(
            from result in whole.DefinedResults
            let holders = Enumerable.Range(0, ranks.Size).Where(rank => held[rank].Contains(result.FullName)).ToArray()
            where result.Signal.Extent != Extent.PerStep && holders.Length > 1 && holders.Contains(ranks.Rank)
            select KeyValuePair.Create(result.FullName, (holders, new double[Tensors.Shapes.Count(result.Shape)])));
    }

    private static void Write(string name, double[] sum, TensorData target)
    {
        if (target.ElementType == ElementType.Float32 && sum.Length > 0
            && !float.IsFinite((float)TensorPrimitives.MaxMagnitude<double>(sum)))
        {
            throw NonFiniteException.Describe(name, null, target.ElementType, null);
        }

        DeviceArray.InPieces(sum.Length, ElementType.Float64, (start, piece) => target.Write(
            start, MemoryMarshal.AsBytes(sum.AsSpan((int)start, piece.Length / sizeof(double))), ElementType.Float64));
    }
}
