using Pgf.Graphs;

namespace Pgf;

/// <summary>
/// A term of a formula: a row of numbers for each step, for each sequence, or one for all (a weight). It holds no
/// values. Its operations add to the formula, which Pgf then runs and differentiates on any device.
/// </summary>
/// <remarks>
/// A row is flat: a tensor's axes after the batch and the time lie side by side, last axis fastest. A signal serves
/// only the call for which it was made.
/// </remarks>
public sealed partial class Signal
{
    internal Signal(Graph graph, int index, Extent extent, int width)
    {
        Graph = graph;
        Index = index;
        Extent = extent;
        Width = width;
        Root = this;
    }

    private Signal(Signal whole, int start, int width)
        : this(whole.Graph, whole.Index, whole.Extent, width)
    {
        Root = whole.Root;
        Offset = whole.Offset + start;
    }

    /// <summary>The numbers in a row.</summary>
    public int Width { get; }

    internal Graph Graph { get; }

    /// <summary>The root's place among the graph's signals.</summary>
    internal int Index { get; }

    internal Extent Extent { get; }

    /// <summary>The signal of whose columns this is a view, or this one.</summary>
    internal Signal Root { get; }

    internal int Offset { get; }

    /// <summary>Some of the columns, as a view.</summary>
    public Signal Slice(int start, int width)
    {
        if (start < 0 || width < 1 || start > Width - width)
            throw new InputException($"Columns {start} to {start + width - 1} are not among a signal's {Width}.");
        return width == Width ? this : new Signal(this, start, width);
    }
}
