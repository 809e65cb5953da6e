using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;

namespace Pgf.Planning;

/// <summary>
/// The length of a pass's tile, and the places of the signals that it computes. A signal takes over the memory of one
/// that is no longer read, so that a tile stays in cache through all layers.
/// </summary>
internal sealed class TileLayout
{
    /// <summary>Whole chunks of a scan (32 steps), and whole tiles of the matrix product (6 rows).</summary>
    private const int StepQuantum = 96;
    private const int ChunkSteps = 32;
    private const int MostRows = 1 << 22;

    private readonly Plan _plan;
    private readonly Pass _pass;

    /// <param name="plan">What the signals carry.</param>
    /// <param name="backend">The device.</param>
    /// <param name="pass">The pass.</param>
    /// <param name="before">The pass that hands signals to it, if any.</param>
    /// <param name="longest">A length that no tile needs to exceed.</param>
    /// <param name="asked">The caller's choice of length, if any.</param>
    public TileLayout(Plan plan, Backend backend, Pass pass, Pass? before, long longest, int? asked)
    {
        (_plan, _pass) = (plan, pass);
        Ports = [.. pass.CallerSignals, .. pass.Leaving.Select(signal => signal.Source),
            .. before?.Leaving.Select(signal => signal.Target) ?? []];
        var last = new Dictionary<Signal, Node>();
        var lasting = new HashSet<Signal>();
        foreach (var node in pass.Nodes)
        {
            foreach (var signal in node.Inputs.Append(node.Output).Where(signal => signal.Extent == Extent.PerStep))
            {
                last[signal.Root] = node;
                if (plan.HasCotangent(node.Output) || node.OutputIsView)
                    lasting.Add(signal.Root);
            }
        }

        LastUses = last.ToLookup(pair => pair.Value, pair => pair.Key);
        Values = Place(node => node.OutputIsView ? 0 : plan.JetOf(node.Output).Planes(), lasting);
        Cotangents = Place(node => plan.HasCotangent(node.Output) ? plan.Jet.Planes() : 0, []);
        int batch = plan.Graph.Batch;
        long steps = Math.Min(asked ?? Choose(backend, longest), longest);
        Steps = (int)Math.Max(1, Math.Min(steps, int.MaxValue / 2 / batch));
        Rows = (((long)batch * Steps) + 3) & -4;
    }

    public int Steps { get; }

    /// <summary>Rows that each signal has room for. A multiple of four keeps every plane aligned.</summary>
    public long Rows { get; }

    /// <summary>The signals that enter or leave the pass, whose memory is not the tile's.</summary>
    public HashSet<Signal> Ports { get; }

    public Places Values { get; }

    public Places Cotangents { get; }

    /// <summary>
    /// For each node, the per-step signals that no later node touches. For adjoints it is their first.
    /// </summary>
    public ILookup<Node, Signal> LastUses { get; }

    /// <summary>The size of the weight matrices that every tile reads.</summary>
    public long MatrixElements => _pass.Nodes.OfType<IMatrixReader>().Sum(node => (long)node.Matrix.Width);

    /// <summary>The bytes from one row of a computed signal to the next.</summary>
    public long Stride(Signal signal)
    {
        // Rows start on cache lines. A stride of whole kilobytes would put a column's lines into a few cache sets.
        long bytes = (long)signal.Width * _plan.Arithmetic.Size();
        long aligned = bytes < 64 ? (bytes + 15) & -16 : (bytes + 63) & -64;
        return aligned % 1024 == 0 ? aligned + 128 : aligned;
    }

    /// <summary>Places the nodes' outputs, given their planes and those that must last until the tile ends.</summary>
    private Places Place(Func<Node, int> planesOf, HashSet<Signal> lasting)
    {
        var places = new Dictionary<Signal, (long Offset, int Planes)>();
        var free = new List<Signal>();
        long bytesPerRow = 0;
        foreach (var node in _pass.Nodes)
        {
            if (planesOf(node) is > 0 and var planes && !Ports.Contains(node.Output))
            {
                long size = planes * Stride(node.Output);
                int vacant = free.FindLastIndex(signal => places[signal].Planes * Stride(signal) == size);
                places[node.Output] = (vacant < 0 ? bytesPerRow : places[free[vacant]].Offset, planes);
                if (vacant < 0)
                    bytesPerRow += size;
                else
                    free.RemoveAt(vacant);
            }

            free.AddRange(LastUses[node].Where(signal => places.ContainsKey(signal) && !lasting.Contains(signal)));
        }

        return new(places, bytesPerRow);
    }

    private long Choose(Backend backend, long longest)
    {
        // Each tile reads all the weights, and an adjoint also adds to their gradients and their float64 totals. A GPU
        // needs more steps than that to be full, and has no cache to stay in.
        long weights = MatrixElements * _plan.Arithmetic.Size();
        long forWeights = backend.SharesHostMemory
            ? Math.Min(_plan.HasAdjoint ? 10 * weights : weights / 4, 96L << 20)
            : Math.Min(_plan.HasAdjoint ? 10 * weights : weights, 2 * backend.TileBytes);
        long budget = Math.Max(backend.TileBytes * (_plan.HasAdjoint ? 2 : 1), forWeights);
        budget = Math.Max(budget, _pass.Nodes.Sum(node => node.BytesPerTile));

        // On the CPU a tensor that enters or leaves passes through the cache once, and need not stay there.
        long passing = Ports.Sum(signal => (long)signal.Width * _plan.Jet.Planes() * _plan.Arithmetic.Size())
            / (backend.SharesHostMemory ? 3 : 1);
        long bytesPerRow = Math.Max(1, Values.BytesPerRow + Cotangents.BytesPerRow + passing);
        long steps = Math.Clamp(budget / bytesPerRow, StepQuantum, MostRows) / _plan.Graph.Batch;
        long slotBytes = Math.Min(steps, longest) * _plan.Graph.Batch * passing;
        if (backend.FitStaging(slotBytes) is var fitting && fitting < slotBytes)
            steps = fitting / passing / _plan.Graph.Batch;
        return steps >= StepQuantum ? steps - (steps % StepQuantum)
            : _pass.States.Length == 0 ? steps
            : Math.Max(ChunkSteps, steps - (steps % ChunkSteps));
    }

    /// <summary>Offsets are in bytes for each row: the tile's rows scale them.</summary>
    internal sealed record Places(Dictionary<Signal, (long Offset, int Planes)> Signals, long BytesPerRow);
}
