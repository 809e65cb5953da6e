using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Native.Kernels;
using Pgf.Online;

namespace Pgf.Curvature;

/// <summary>
/// Sums the second derivatives of some terms by the per-channel parameters of a graph's one diagonal scan, over all
/// tiles, in float64 and on the device. Its state holds the derivatives of the scan's.
/// </summary>
internal sealed class ScanCurvatureNode : Node
{
    private const int FirstPlane = 1, SecondPlane = 3;

    private readonly DiagonalScanNode _scan;
    private readonly Signal? _terms;
    private readonly bool _byLogRate;

    private ScanCurvatureNode(DiagonalScanNode scan, Signal? terms, bool byLogRate)
        : base(scan.Output.Graph.NewSignal(Extent.PerStep, 1), [.. scan.Inputs, scan.Output, terms])
    {
        var (graph, size) = (scan.Output.Graph, (long)scan.Operands.A.Width);
        (_scan, _terms, _byLogRate) = (scan, terms, byLogRate);
        State = graph.NewState(2 * ScanCurvatureArgs.Derivatives * size, name: "curvature");
        Totals = new(graph, size + (2L * Channels), bySequence: true);
    }

    public override bool HasEffects => true;

    public override bool IsDifferentiable => false;

    public override StateSlot State { get; }

    public StateSlot ScanState => _scan.State;

    /// <summary>For each sequence: see <see cref="ScanCurvatureArgs.Sums"/>.</summary>
    public RunningTotals Totals { get; }

    public int Channels => _scan.Output.Width;

    /// <param name="graph">An open graph, for a plan over <see cref="JetKind.HyperDual"/> with no direction.</param>
    /// <param name="terms">Each depends on one element of the scan's output. Null stands for zeros.</param>
    /// <param name="byLogRate">Whether A's parameter is log |A|.</param>
    public static ScanCurvatureNode In(Graph graph, Signal? terms, bool byLogRate)
    {
        // The scan stays real. What follows it carries the terms' two derivatives by its output.
        var scan = graph.Nodes.OfType<DiagonalScanNode>().Single();
        var plain = new DiagonalScanNode(graph.NewSignal(Extent.PerStep, scan.Output.Width), scan.Operands, scan.State);
        var node = new ScanCurvatureNode(plain, terms, byLogRate);
        graph.Add(node);
        graph.Rewrite(other => other != scan ? other : new MapNode(
            scan.Output,
            graph.Add(plain),
            new MapStep(MapFunction.Identity, MapCombine.Add, graph.Add(new SeedNode(graph, node.Channels)))));
        return node;
    }

    public override void Forward(Frame frame)
    {
        frame.Queue.ScanCurvature(new ScanCurvatureArgs
        {
            Scan = _scan.Args(frame, frame.Values),
            Slope = frame.Values[_terms].Plane(FirstPlane),
            Bend = frame.Values[_terms].Plane(SecondPlane),
            DerivativesIn = frame.Values[State.In],
            DerivativesOut = frame.Values[State.Out],
            Sums = Totals.Parts(frame),
            ByLogRate = _byLogRate,
        });
        Totals.Accumulate(frame);
    }

    public override void Backward(Frame frame)
    {
    }

    /// <summary>Zeros, whose two tangents are ones.</summary>
    private sealed class SeedNode(Graph graph, int width)
        : Node(graph.NewSignal(Extent.PerStep, width), graph.Constant(0, width), graph.Constant(1, width))
    {
        public override bool OutputIsView => true;

        public override bool HasOwnTangents => true;

        public override void Forward(Frame frame)
        {
            var seed = frame.Values[Inputs[0]].Plane(0);
            seed.Planes[1] = seed.Planes[2] = frame.Values[Inputs[1]].Planes[0];
            frame.Values.Root(Output) = seed;
        }

        public override void Backward(Frame frame)
        {
        }
    }
}
