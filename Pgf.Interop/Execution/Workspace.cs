using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Execution;

/// <summary>The device memory of one call or flow. It is one allocation, made up front, whatever the length.</summary>
internal sealed class Workspace : IDisposable
{
    /// <summary>Whole chunks of a scan (32 steps), and whole tiles of the matrix product (6 rows).</summary>
    private const int StepQuantum = 96;
    private const int ChunkSteps = 32;
    private const int MostRows = 1 << 22;

    private readonly Plan _plan;
    private readonly Frame _frame;
    private readonly List<(long Offset, Action<nint> Bind)> _parts = [];
    private readonly DeviceBuffer _memory;
    private readonly long _zeroedBytes;
    private long _bytes;

    public Workspace(Backend backend, Plan plan, Frame frame, long longestTile, int? tileSteps)
    {
        (_plan, _frame) = (plan, frame);
        var graph = plan.Graph;
        Node[] steps = [.. graph.Nodes.Where(entry => entry.Phase == Phase.Step).Select(entry => entry.Node)];
        var outputs = graph.Outputs.Select(output => output.Signal).ToHashSet();
        var views = steps.Where(node => node.OutputIsView).Select(node => node.Output).ToHashSet();
        long Stride(Signal signal) => outputs.Contains(signal) ? 0 : TileLayout.Stride(signal, plan.Arithmetic);
        var values = new TileLayout(
            steps,
            signal => views.Contains(signal) ? 0 : plan.JetOf(signal).Planes() * Stride(signal),
            !plan.IsReverse);
        var cotangents = new TileLayout(
            steps, signal => plan.HasCotangent(signal) ? Planes * Stride(signal) : 0, reuse: true);
        TileSteps = ChooseTile(backend, values.BytesPerRow + cotangents.BytesPerRow, longestTile, tileSteps);

        PlaceStates(frame.Values);
        if (plan.IsReverse)
            PlaceCotangents(steps, outputs);
        _zeroedBytes = _bytes;
        foreach (var node in graph.Nodes.Select(entry => entry.Node)
            .Where(node => node.Output.Extent != Extent.PerStep))
        {
            if (plan.HostsResults && outputs.Contains(node.Output))
                continue;
            if (!node.OutputIsView && node.Output == node.Output.Root
                && !graph.States.Any(state => state.Out == node.Output))
            {
                Place(frame.Values, node.Output, plan.JetOf(node.Output).Planes());
            }
        }

        Place(frame.Values, values, signal => plan.JetOf(signal).Planes());
        Place(frame.Cotangents, cotangents, _ => Planes);
        PlaceCheckpoints();
        _memory = backend.Allocate(_bytes);
        foreach (var (offset, bind) in _parts)
            bind(_memory.Address + (nint)offset);
    }

    public int TileSteps { get; }

    /// <summary>Rows that each per-step signal has room for. A multiple of four keeps every plane aligned.</summary>
    public long TileRows => (((long)_frame.Batch * TileSteps) + 3) & -4;

    /// <summary>The size of one plane of all states together. A state's planes follow one another.</summary>
    public long StatePlaneBytes { get; private set; }

    public Dictionary<Node, nint> Checkpoints { get; } = [];

    /// <summary>The weights' cotangents that each tile adds to, and the float64 totals that those go into.</summary>
    public (nint Parts, nint Totals, long Count) Sums { get; private set; }

    private int Planes => _plan.Jet.Planes();

    /// <summary>Zeroes the states, and the cotangents that outlast a tile.</summary>
    public void Clear()
    {
        if (_zeroedBytes > 0)
            _frame.Queue.Clear(_memory.Address, _zeroedBytes);
    }

    public void Dispose() => _memory.Dispose();

    /// <summary>Rounds a size up to whole cache lines.</summary>
    public static long Align(long bytes) => (bytes + 63) & -64;

    private static Operand Planar(nint address, int planes, long planeBytes, long stride)
    {
        var operand = new Operand(0, stride);
        for (int plane = 0; plane < planes; plane++)
            operand.Planes[plane] = address + (nint)(plane * planeBytes);
        return operand;
    }

    private int ChooseTile(Backend backend, long computedBytesPerRow, long longestTile, int? asked)
    {
        var graph = _plan.Graph;
        long crossing = graph.Inputs.Select(input => input.Signal).Concat(graph.Outputs.Select(output => output.Signal))
            .Where(signal => signal.Extent == Extent.PerStep)
            .Sum(signal => (long)signal.Width * Planes * _plan.Arithmetic.Size());
        long weights = graph.StepMatrixElements * _plan.Arithmetic.Size();

        // Each tile reads all the weights. Going backwards it also adds to their gradients and their float64 totals.
        long forWeights = Math.Min(_plan.IsReverse ? 10 * weights : weights / 4, 96L << 20);
        long budget = Math.Max(backend.TileBytes * (_plan.IsReverse ? 2 : 1), forWeights);

        // On the CPU a tensor that crosses passes through the cache once, and need not stay there.
        crossing /= backend.SharesHostMemory ? 3 : 1;
        long rows = Math.Clamp(budget / Math.Max(1, computedBytesPerRow + crossing), StepQuantum, MostRows);
        long steps = rows / _frame.Batch;
        steps = steps >= StepQuantum
            ? steps - (steps % StepQuantum)
            : Math.Max(ChunkSteps, steps - (steps % ChunkSteps));
        return (int)Math.Max(1, Math.Min(Math.Min(asked ?? steps, longestTile), int.MaxValue / 2 / _frame.Batch));
    }

    private long Dense(Signal signal) => (long)signal.Width * _plan.Arithmetic.Size();

    private long PlaneBytes(Signal signal) => Align(Dense(signal) * _frame.Rows(signal));

    private void Reserve(long bytes, Action<nint> bind)
    {
        _parts.Add((_bytes, bind));
        _bytes += Align(bytes);
    }

    private void Place(Bank bank, Signal signal, int planes) => Reserve(planes * PlaneBytes(signal), address =>
        bank.Root(signal) =
            Planar(address, planes, PlaneBytes(signal), signal.Extent == Extent.Shared ? 0 : Dense(signal)));

    private void Place(Bank bank, TileLayout layout, Func<Signal, int> planes) =>
        Reserve(layout.BytesPerRow * TileRows, address =>
    {
        foreach (var (signal, offset) in layout.Offsets)
        {
            long stride = TileLayout.Stride(signal, _plan.Arithmetic);
            bank.Root(signal) = Planar(address + (nint)(offset * TileRows), planes(signal), stride * TileRows, stride);
        }
    });

    private void PlaceStates(Bank bank)
    {
        var states = _plan.Graph.States;
        StatePlaneBytes = states.Sum(state => PlaneBytes(state.In));
        foreach (var side in new[] { states.Select(state => state.In), states.Select(state => state.Out) })
        {
            // A convolution of one tap has a state of no width, which still needs an address.
            Reserve(Math.Max(1, Planes * StatePlaneBytes), address =>
            {
                foreach (var signal in side)
                {
                    bank.Root(signal) = Planar(address, Planes, StatePlaneBytes, Dense(signal));
                    address += (nint)PlaneBytes(signal);
                }
            });
        }
    }

    private void PlaceCotangents(Node[] steps, HashSet<Signal> outputs)
    {
        PlaceStates(_frame.Cotangents);
        var states = _plan.Graph.States.SelectMany(state => new[] { state.In, state.Out }).ToHashSet();
        var summed = steps.SelectMany(node => node.Inputs).Select(signal => signal.Root).ToHashSet();
        var lasting = _plan.Graph.Signals.Where(signal =>
            signal.Extent != Extent.PerStep && _plan.HasCotangent(signal) && !states.Contains(signal)
                && !outputs.Contains(signal))
            .ToLookup(summed.Contains);

        long start = _bytes;
        foreach (var signal in lasting[true])
            Place(_frame.Cotangents, signal, Planes);
        long partBytes = _bytes - start, count = partBytes / _plan.Arithmetic.Size();
        Reserve(count * sizeof(double), totals => Sums = (totals - (nint)partBytes, totals, count));
        var hosted = _plan.Graph.Inputs.Where(_ => _plan.HostsResults).Select(input => input.Signal);
        foreach (var signal in lasting[false].Except(hosted))
            Place(_frame.Cotangents, signal, Planes);
    }

    private void PlaceCheckpoints()
    {
        _frame.Steps = TileSteps;
        foreach (var (node, _) in _plan.Graph.Nodes.Where(entry => _plan.HasCotangent(entry.Node.Output)))
        {
            _frame.Jet = _plan.JetOf(node.Output);
            if (node.CheckpointBytes(_frame) is > 0 and var bytes)
                Reserve(bytes, address => Checkpoints[node] = address);
        }
    }
}
