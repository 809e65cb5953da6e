using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native.Kernels;

namespace Pgf.Online;

/// <summary>A weight that the state depends on. Each number of the state depends on one row of it alone.</summary>
/// <param name="Weight">The signal that the step phase reads.</param>
/// <param name="Local">
/// Per sequence, <c>[states, channels, columns]</c>: the derivative of the state after a tile by its row, with the
/// state before the tile held still.
/// </param>
/// <param name="ByState">Whether each state has rows of its own.</param>
/// <param name="ByChannel">Whether each channel has.</param>
internal sealed record TracedWeight(Signal Weight, Signal Local, bool ByState, bool ByChannel);

/// <summary>Finds a tile's own share of the traces ∂h/∂weight of a diagonal scan, and the tile's decay.</summary>
internal sealed class ScanTracesNode : Node
{
    private readonly DiagonalScanNode _scan;
    private readonly List<TracedWeight> _weights = [];
    private readonly Signal _byRate;
    private readonly Signal? _byDeltaBias, _byBBias, _x, _byDeltaWeight, _byBWeight;

    private ScanTracesNode(DiagonalScanNode scan)
        : base(scan.Output.Graph.NewSignal(Extent.PerStep, 1), scan.Inputs)
    {
        var (operands, graph) = (scan.Operands, scan.Output.Graph);
        Signal Room(long columns) => ScratchNode.In(graph, operands.A.Width * columns);
        Signal? Trace(Signal? weight, int columns, bool byState = false, bool byChannel = false)
        {
            if (weight is null)
                return null;
            _weights.Add(new TracedWeight(weight, Room(columns), byState, byChannel));
            return _weights[^1].Local;
        }

        // Either both are projections of one input, as in a PGF layer, or neither is a projection.
        var (toDelta, toB) = (ProjectionTo(operands.Delta), ProjectionTo(operands.B));
        (_scan, _x, Decay) = (scan, toDelta?.X, Room(2));
        _byRate = Trace(operands.A, 1, byState: true, byChannel: true)!;
        _byDeltaWeight = Trace(toDelta?.Weight, Columns, byChannel: true);
        _byDeltaBias = Trace(operands.DeltaBias ?? toDelta?.Bias, 1, byChannel: true);
        _byBWeight = Trace(toB?.Weight, Columns, byState: true);
        _byBBias = Trace(toB?.Bias, 1, byState: true);

        // A schedule must keep all that the node reads, and must not merge the weights that it traces with others.
        Inputs = [.. Inputs.Append(_x).OfType<Signal>(), .. _weights.Select(weight => weight.Weight)];
    }

    public override bool HasEffects => true;

    /// <summary>Each tile rewrites the float64 traces.</summary>
    public override long BytesPerTile =>
        _weights.Sum(weight => (long)weight.Local.Width) * Output.Graph.Batch * sizeof(double);

    public IReadOnlyList<TracedWeight> Weights => _weights;

    /// <summary>Per sequence: see <see cref="ScanTracesArgs.Decay"/>.</summary>
    public Signal Decay { get; }

    public int Channels => _scan.Output.Width;

    private int Columns => _x?.Width ?? 0;

    /// <summary>Adds the node for a graph's one scan.</summary>
    public static ScanTracesNode In(Graph graph)
    {
        var node = new ScanTracesNode(graph.Nodes.OfType<DiagonalScanNode>().Single());
        graph.Add(node);
        return node;
    }

    public override long CheckpointBytes(Frame frame) => frame.Queue.ScanTracesScratchBytes(Args(frame));

    public override void Forward(Frame frame) => frame.Queue.ScanTraces(Args(frame));

    public override void Backward(Frame frame)
    {
    }

    private static Projection? ProjectionTo(Signal signal) =>
        signal.Graph.Nodes.OfType<ProjectNode>().SingleOrDefault(node => node.Output == signal)?.Operands;

    private ScanTracesArgs Args(Frame frame) => new()
    {
        Scan = _scan.Args(frame, frame.Values),
        Decay = frame.Values[Decay],
        ByRate = frame.Values[_byRate],
        ByDeltaBias = frame.Values[_byDeltaBias],
        ByBBias = frame.Values[_byBBias],
        X = frame.Values[_x],
        ByDeltaWeight = frame.Values[_byDeltaWeight],
        ByBWeight = frame.Values[_byBWeight],
        Scratch = frame.Checkpoints,
        Columns = Columns,
    };
}
