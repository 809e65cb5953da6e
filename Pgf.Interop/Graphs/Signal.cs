namespace Pgf.Graphs;

/// <summary>How many rows a signal has.</summary>
internal enum Extent
{
    /// <summary>One row for all steps of all sequences: a weight. A matrix is one long row.</summary>
    Shared,

    /// <summary>A row for each sequence, such as a state.</summary>
    PerSequence,

    /// <summary>A row for each step of each sequence. Only a tile of them exists at a time.</summary>
    PerStep,
}

/// <summary>A quantity in a graph: rows of numbers that a node computes, or that the caller gives.</summary>
internal sealed partial class Signal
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
