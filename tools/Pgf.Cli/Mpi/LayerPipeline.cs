using Pgf.Calls;
using Pgf.Execution;
using Pgf.Files;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Cli.Mpi;

/// <summary>
/// Gives each rank a run of a causal model's layers. Pieces of the sequence go from rank to rank with all their planes,
/// so each works on one while the rank before it works on the next. Cotangents then come back in the same way.
/// </summary>
internal sealed class LayerPipeline : ISplit
{
    /// <summary>With this many pieces for each rank, filling and draining the pipeline costs a few per cent.</summary>
    private const int PiecesPerRank = 32;

    /// <summary>The multiply-adds of a product that take as long as a scan does over one number of its state.</summary>
    private const int ProductsPerState = 4;

    private readonly Ranks _ranks;
    private readonly CallOptions _options;
    private readonly long _pieceSteps;

    /// <summary>Null on a rank for which no layer is left.</summary>
    private readonly Evaluation? _stage;

    /// <exception cref="SplitRefusedException">The model reads both ways.</exception>
    public LayerPipeline(Ranks ranks, Operator model, Request request, Evaluation whole, CallOptions options)
    {
        var graph = whole.Graph;
        if (graph.States.Any(state => state.IsBackwards))
            throw new SplitRefusedException("it reads both ways, so each layer waits for all steps of the one before");

        int[] cuts = Cuts(graph, ranks.Size);
        int width = cuts[1..^1].Select(cut => graph.Signals[cut].Width).Append(1).Max();

        // With one process's tile, all stages have the same boundaries, and round as that process does.
        int tile = new KernelSchedule(whole.Plan, model.Device.Backend, graph.Length, options.TileSteps)
            .Passes[0].Layout.Steps;
        ranks.Broadcast(0, new Span<int>(ref tile));
        long tiles = Math.Min(
            graph.Length / tile / PiecesPerRank / ranks.Size,
            Ranks.MessageBytes / ((long)tile * graph.Batch * width * sizeof(float)));
        (_ranks, _options, _pieceSteps) = (ranks, options with { TileSteps = tile }, tile * Math.Max(1, tiles));
        if (ranks.Rank < cuts.Length - 1)
            _stage = new(model, request, _options, own => own.KeepStage(cuts[ranks.Rank], cuts[ranks.Rank + 1]));
    }

    public IEnumerable<Result> Results => _stage?.Results ?? [];

    private Graph Graph => _stage!.Graph;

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

    public void Run(Func<Result, TensorData?> destination) => _stage?.Run(destination, executor =>
    {
        var (ports, hasAdjoint) = (executor.Ports, executor.Plan.HasAdjoint);
        var inputs = Graph.Inputs.Where(input => Graph.Links.Contains(input.Name!)).Select(input => input.Signal);
        var outputs = Graph.Outputs.Where(output => Graph.Links.Contains(output.Name)).Select(output => output.Signal);
        LinkBuffer[] entering = Attach(executor, inputs, ports.Inputs, areKept: hasAdjoint);
        LinkBuffer[] leaving = Attach(executor, outputs, ports.Outputs);
        try
        {
            if (!hasAdjoint)
            {
                executor.Progress.Restart(0, Graph.Length);
                Pass(entering, leaving, isBackwards: false, (start, end) =>
                {
                    executor.Advance(start, end);
                    executor.Drain();
                });
                executor.Conclude();
                return;
            }

            using var sweeps = new AdjointSweeps(executor, 0, Graph.Length, _options);
            executor.Progress.Restart(0, sweeps.Steps);
            var purpose = leaving.Length > 0 ? Purpose.Outputs : Purpose.Replay;
            Pass(entering, leaving, isBackwards: false, (start, end) => sweeps.Forward(start, end, purpose));
            executor.Workspace.ConcludeWithAdjoint();
            foreach (var port in ports.Outputs.Where(port => outputs.Contains(port.Signal)))
                port.Detach();
            Pass(
                Attach(executor, outputs, ports.Inputs), Attach(executor, inputs, ports.Outputs), isBackwards: true,
                sweeps.Backward);
            executor.CompleteGradients();
        }
        finally
        {
            Array.ForEach(entering, buffer => buffer.Dispose());
        }
    });

    /// <summary>The indices of the signals between which the stages lie.</summary>
    private static int[] Cuts(Graph graph, int ranks)
    {
        // The head counts as one more layer. With a large vocabulary it costs as much as many.
        int[] ends = [.. Enumerable.Range(0, int.MaxValue).Select(layer => graph.Named($"layers.{layer}"))
            .TakeWhile(signal => signal is not null).Select(signal => signal!.Index), int.MaxValue];
        var layers = graph.Nodes.Where(node => node.Phase != Phase.Setup)
            .AggregateBy(node => ends.First(end => end >= node.Output.Index), 0L, (sum, node) => sum + Cost(node))
            .Where(layer => layer.Value > 0).OrderBy(layer => layer.Key).ToList();
        int[] bounds = Partition([.. layers.Select(layer => layer.Value)], Math.Min(ranks, layers.Count));
        return [-1, .. bounds.Skip(1).SkipLast(1).Select(bound => layers[bound - 1].Key), int.MaxValue];
    }

    private static long Cost(Node node) =>
        (node is IMatrixReader reader ? reader.Matrix.Width : 0) + ((long)ProductsPerState * node.State?.In.Width ?? 0);

    /// <summary>
    /// A buffer for each plane of some links, attached to those of the ports that it serves. A link's own ports are on
    /// one side, and those of its cotangent on the other.
    /// </summary>
    private LinkBuffer[] Attach(Executor executor, IEnumerable<Signal> links, Port[] ports, bool areKept = false)
    {
        List<LinkBuffer> buffers = [];
        foreach (var link in links)
        {
            for (int plane = 0; plane < executor.Plan.Jet.Planes(); plane++)
            {
                buffers.Add(new(executor.Plan.Arithmetic, Graph.Batch, Graph.Length, link.Width)
                {
                    Kept = areKept ? DiskFile.CreateScratch(_options.TemporaryFolder) : null,
                });
                Array.Find(ports, port => (port.Signal, port.Plane) == (link, plane))
                    ?.Attach(executor.Backend, buffers[^1].Tensor, Graph.Length);
            }
        }

        return [.. buffers];
    }

    /// <summary>Takes each piece from one neighbour, computes it, and hands it to the other.</summary>
    private void Pass(LinkBuffer[] entering, LinkBuffer[] leaving, bool isBackwards, Action<long, long> compute)
    {
        var (from, to) = isBackwards ? (_ranks.Next, _ranks.Previous) : (_ranks.Previous, _ranks.Next);
        for (long piece = 0, pieces = (Graph.Length + _pieceSteps - 1) / _pieceSteps; piece < pieces; piece++)
        {
            long start = _pieceSteps * (isBackwards ? pieces - 1 - piece : piece);
            long end = Math.Min(Graph.Length, start + _pieceSteps);
            foreach (var buffer in entering.Concat(leaving))
                buffer.MoveTo(start, end);
            foreach (var buffer in entering)
                buffer.Receive(_ranks, from);
            compute(start, end);
            foreach (var buffer in leaving)
                buffer.Send(_ranks, to);
        }
    }
}
