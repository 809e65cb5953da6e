using Pgf.Calls;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Models;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Cli.Mpi;

/// <summary>
/// Gives each rank a run of a language model's layers. Pieces of the sequence go from rank to rank with all their
/// planes, so each works on one while the rank before it works on the next. The rank with the head writes the output.
/// </summary>
internal sealed class LayerPipeline(Ranks ranks, Model model, Request request, Evaluation whole, CallOptions options)
{
    private const string Hidden = "hidden";

    /// <summary>With this many pieces for each rank, filling and draining the pipeline costs a few per cent.</summary>
    private const int PiecesPerRank = 32;

    private readonly MambaStack _architecture = (MambaStack)model.Architecture;

    private Graph Graph => whole.Graph;

    private int Layers => _architecture.Layers;

    /// <summary>The bounds of so many runs of costs, which are about equal in sum and never empty.</summary>
    public static int[] Partition(long[] costs, int runs)
    {
        int[] bounds = new int[runs + 1];
        for (int run = 0; run < runs; run++)
        {
            int end = bounds[run], later = runs - run - 1;
            double share = (double)costs.Skip(end).Sum() / (later + 1), taken = costs[end++];
            while (end < costs.Length - later && (later == 0 || taken + (costs[end] / 2.0) <= share))
                taken += costs[end++];
            bounds[run + 1] = end;
        }

        return bounds;
    }

    public void Run(Func<Result, TensorData?> destination)
    {
        // The head counts as one more layer. With a large vocabulary it costs as much as many.
        long[] costs = [.. Enumerable.Range(0, Layers).Select(Weights), (long)model.InputWidth * model.OutputWidth];
        int stages = Math.Min(ranks.Size, costs.Length);
        if (ranks.Rank >= stages)
            return;
        int[] bounds = Partition(costs, stages);
        var stage = new DerivedOperator(
            model, "stage", graph => Define(graph, bounds[ranks.Rank], bounds[ranks.Rank + 1]));
        Piece[] incoming = Pieces(!ranks.Leads), outgoing = Pieces(ranks.Rank < stages - 1);
        new Evaluation(stage, RequestOf(stage, incoming), options with { TimeLast = false }).Run(
            outgoing.Length == 0 ? destination : result => outgoing[result.Plane].Tensor,
            executor => PassPieces(executor, incoming, outgoing));
    }

    private long Weights(int layer) => model.Weights
        .Where(pair => pair.Key.StartsWith(MambaStack.LayerPrefix(layer), StringComparison.Ordinal))
        .Sum(pair => pair.Value.Count);

    private Piece[] Pieces(bool exist) => [.. Enumerable.Range(0, exist ? request.Jet.Planes() : 0)
        .Select(_ => new Piece(options.Precision.ArithmeticType(), Graph.Batch, Graph.Length, model.InputWidth))];

    private void Define(Graph graph, int first, int end)
    {
        var x = first == 0 ? _architecture.Input(graph) : graph.PerStep(Hidden, "features");
        for (int layer = first; layer < Math.Min(end, Layers); layer++)
            x = _architecture.Layer(x, layer);
        x = end > Layers ? _architecture.Head(_architecture.FinalNorm(x)) : x;
        graph.Output(end > Layers ? "y" : Hidden, x, x.Width);
        graph.Unrounded.Add(Hidden);
        foreach (string name in model.Weights.Keys.Concat(request.Inputs.Keys))
            graph.Claim(name);
    }

    /// <summary>The call's tensors in time-major order, with only the directions that the stage reads.</summary>
    private Request RequestOf(Operator stage, Piece[] incoming)
    {
        var named = Graph.Inputs.Where(input => input.Name is not null).ToDictionary(input => input.Name!);
        TensorSet[] planes = [.. Enumerable.Range(0, request.Jet.Planes()).Select(_ => new TensorSet())];
        foreach (string name in request.Inputs.Keys)
            planes[0][name] = named[name].Tensor;
        foreach (var (plane, piece) in incoming.Index())
            planes[plane][Hidden] = piece.Tensor;
        foreach (var input in stage.Build(new GraphSource(planes[0], model.Weights)).Inputs)
        {
            for (int plane = 1; plane < planes.Length && named.TryGetValue(input.Name ?? "", out var known); plane++)
                planes[plane].Put(input.Name!, request.Direction(Graph, known, plane));
        }

        return new Request(request.Jet, planes[0], planes[1..]);
    }

    private void PassPieces(Executor executor, Piece[] incoming, Piece[] outgoing)
    {
        long tileBytes = (long)executor.TileSteps * Graph.Batch * model.InputWidth * sizeof(float);
        long tiles = Math.Min(
            Graph.Length / executor.TileSteps / PiecesPerRank / ranks.Size, Ranks.MessageBytes / tileBytes);
        long steps = ranks.Leads ? executor.TileSteps * Math.Max(1, tiles) : ranks.Receive<long>(ranks.Previous);
        if (outgoing.Length > 0)
            ranks.Send(ranks.Next, [steps]);
        for (long start = 0; start < Graph.Length; start += steps)
        {
            long end = Math.Min(Graph.Length, start + steps);
            foreach (var piece in incoming.Concat(outgoing))
                piece.MoveTo(start, end);
            foreach (var piece in incoming)
                ranks.Receive(ranks.Previous, piece.Bytes);
            executor.Progress.Restart(start, Graph.Length);
            executor.Advance(start, end);
            executor.Drain();
            foreach (var piece in outgoing)
                ranks.Send<byte>(ranks.Next, piece.Bytes);
        }
    }

    /// <summary>A tensor <c>[batch, length, width]</c> of which only some steps exist at a time.</summary>
    private sealed class Piece(ElementType type, int batch, long length, int width) : TensorStore
    {
        private readonly long _rowBytes = (long)width * type.Size();
        private byte[] _bytes = [];
        private long _start;
        private long _steps;

        public TensorData Tensor => new(this, type, [batch, length, width]);

        public Span<byte> Bytes => _bytes.AsSpan(0, (int)(batch * _steps * _rowBytes));

        public void MoveTo(long start, long end)
        {
            (_start, _steps) = (start, end - start);
            long count = batch * _steps * _rowBytes;
            if (count > Array.MaxLength)
                throw new InputException($"A tile of {count:N0} bytes is too large to send. Choose a smaller --tile.");
            if (_bytes.Length < count)
                _bytes = new byte[count];
        }

        public override void Read(long offset, Span<byte> destination) =>
            From(offset)[..destination.Length].CopyTo(destination);

        public override void Write(long offset, ReadOnlySpan<byte> source) => source.CopyTo(From(offset));

        private Span<byte> From(long offset)
        {
            (long sequence, long within) = Math.DivRem(offset, length * _rowBytes);
            return Bytes[(int)((((sequence * _steps) - _start) * _rowBytes) + within)..];
        }
    }
}
