using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>A look-up of token ids in a table.</summary>
internal sealed class EmbedNode(Signal table, Signal ids, int width)
    : Node(table.Graph.NewSignal(ids.Extent, width), table, ids), IMatrixReader
{
    public Signal Matrix => table;

    public override void Forward(Frame frame) => frame.Queue.Embed(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.EmbedAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private EmbedArgs Args(Frame frame, OperandTable operands) => new()
    {
        Rows = frame.Rows(ids),
        Width = width,
        Vocabulary = table.Width / width,
        TableType = frame.StoredType(table),
        Ids = frame.Indices(ids),
        Table = operands.Matrix(table, width),
        Y = operands[Output],
    };
}
