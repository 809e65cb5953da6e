using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Online;

/// <summary>Sums over all tiles, in float64 and on the device, of the parts that a node finds for each tile.</summary>
/// <param name="graph">An open graph.</param>
/// <param name="width">The sums in a row.</param>
/// <param name="bySequence">Whether each sequence has a row, rather than one for all.</param>
internal sealed class RunningTotals(Graph graph, long width, bool bySequence)
{
    private readonly Signal _parts = ScratchNode.In(graph, width);

    // A float64 takes at most two numbers of the arithmetic type.
    private readonly Signal _totals = ScratchNode.In(graph, 2 * width);

    public Operand Parts(Frame frame) => frame.Values[_parts];

    /// <summary>Moves the parts into the totals.</summary>
    public void Accumulate(Frame frame) => frame.Queue.Accumulate(Address(frame), Parts(frame).Planes[0], Count(frame));

    public double[] Read(Executor executor)
    {
        var totals = new double[Count(executor.Frame)];
        executor.Read(Address(executor.Frame), ElementType.Float64, totals);
        return totals;
    }

    public void Clear(Executor executor) => ScratchNode.Clear(executor.Frame, _totals);

    public void Exchange(Snapshot snapshot, string name, Executor executor) =>
        snapshot.Exchange(name, executor, Address(executor.Frame), ElementType.Float64, Count(executor.Frame));

    private nint Address(Frame frame) => frame.Values[_totals].Planes[0];

    private long Count(Frame frame) => bySequence ? frame.Batch * width : width;
}
