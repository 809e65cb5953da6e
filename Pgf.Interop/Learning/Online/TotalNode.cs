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

    private TotalNode(Signal terms)
        : base(terms.Graph.NewSignal(terms.Extent, 1), terms)
    {
        _terms = terms;
        _ones = terms.Graph.Constant(1, terms.Width);
        Totals = new(terms.Graph, terms.Width, bySequence: false);
    }

    public override bool HasEffects => true;

    public RunningTotals Totals { get; }

    public int Width => _terms.Width;

    public static TotalNode Of(Signal terms)
    {
        var node = new TotalNode(terms);
        terms.Graph.Add(node);
        return node;
    }

    public override void Forward(Frame frame)
    {
        var (terms, parts) = (frame.Values[_terms], Totals.Parts(frame));
        frame.Queue.SumRows(
            JetKind.Real, new SumRowsArgs { Rows = frame.Rows(_terms), Width = Width, X = terms, Y = parts });
        Totals.Accumulate(frame);
    }

    public override void Backward(Frame frame) => Regrouping.Copy(Width).Run(
        frame, frame.Rows(_terms), frame.Values[_ones], frame.Cotangents[_terms], accumulate: true);
}
