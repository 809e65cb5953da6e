using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>The scan over a graph. Its operands have no time axis: each is one long row, read as a matrix.</summary>
internal sealed class DagScanNode(DagOrder order, Signal a, Signal b, int channels)
    : Node(b.Graph.NewSignal(Extent.Shared, b.Width), a, b)
{
    private readonly Signal[] _tables = [.. order.Tables.Select(b.Graph.Table)];

    public override long CheckpointBytes(Frame frame) => frame.Jet.Planes() * order.FrontierRows * RowBytes(frame);

    public override void Forward(Frame frame)
    {
        for (int call = 0; call < order.Calls.Length; call++)
            frame.Queue.DagScan(frame.Jet, Args(frame, frame.Values, call));
    }

    public override void Backward(Frame frame)
    {
        for (int call = order.Calls.Length - 1; call >= 0; call--)
            frame.Queue.DagScanAdjoint(frame.Jet, Args(frame, frame.Values, call), Args(frame, frame.Cotangents, call));
    }

    private long RowBytes(Frame frame) => (long)channels * frame.Queue.Precision.Size();

    private DagScanArgs Args(Frame frame, OperandTable table, int call)
    {
        Span<nint> tables = stackalloc nint[_tables.Length];
        for (int index = 0; index < tables.Length; index++)
            tables[index] = frame.Indices(_tables[index]);
        var frontier = new Operand(0, RowBytes(frame));
        for (int plane = 0; plane < frame.Jet.Planes() && frame.Checkpoints != 0; plane++)
            frontier.Planes[plane] = frame.Checkpoints + (nint)(plane * frontier.Stride * order.FrontierRows);
        return order.Arguments(call, channels, tables) with
        {
            A = table.Matrix(a, channels),
            B = table.Matrix(b, channels),
            Y = table.Matrix(Output, channels),
            Frontier = frontier,
        };
    }
}
