using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Online;

/// <summary>
/// Sums each column of a signal over all rows of all tiles, in float64 and on the device. Going backwards it is
/// the end of the graph: what is differentiated is the sum of those totals.
/// </summary>
internal sealed class TotalNode : Node
{
    private readonly Signal _terms;
    private readonly Signal _ones;
    private readonly Signal _parts;
    private readonly Signal _totals;

    private TotalNode(Signal terms)
        : base(terms.Graph.NewSignal(terms.Extent, 1), terms)
    {
        _terms = terms;
        _ones = terms.Graph.Constant(1, terms.Width);
        _parts = ScratchNode.In(terms.Graph, terms.Width);

        // A float64 takes at most two numbers of the arithmetic type.
        _totals = ScratchNode.In(terms.Graph, 2L * terms.Width);
    }

    public override bool HasEffects => true;

    public int Width => _terms.Width;

    public static TotalNode Of(Signal terms)
    {
        var node = new TotalNode(terms);
        terms.Graph.Add(node);
        return node;
    }

    public override void Forward(Frame frame)
    {
        var (terms, parts) = (frame.Values[_terms], frame.Values[_parts]);
        frame.Queue.SumRows(
            JetKind.Real, new SumRowsArgs { Rows = frame.Rows(_terms), Width = Width, X = terms, Y = parts });
        frame.Queue.Accumulate(Address(frame), parts.Planes[0], Width);
    }

    public override void Backward(Frame frame) => Regrouping.Copy(Width).Run(
        frame, frame.Rows(_terms), frame.Values[_ones], frame.Cotangents[_terms], accumulate: true);

    public double[] Read(Executor executor)
    {
        var totals = new double[Width];
        executor.Read(Address(executor.Frame), ElementType.Float64, totals);
        return totals;
    }

    public void Clear(Executor executor) => ScratchNode.Clear(executor.Frame, _totals);

    public void Exchange(Snapshot snapshot, string name, Executor executor) =>
        snapshot.Exchange(name, executor, Address(executor.Frame), ElementType.Float64, Width);

    private nint Address(Frame frame) => frame.Values[_totals].Planes[0];
}
