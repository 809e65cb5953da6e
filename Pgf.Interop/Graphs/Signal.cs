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
    private readonly int _index;
    private Signal? _whole;
    private int _start;

    internal Signal(Graph graph, int index, Extent extent, int width) =>
        (Graph, _index, Extent, Width) = (graph, index, extent, width);

    /// <summary>The numbers in a row.</summary>
    public int Width { get; }

    internal Graph Graph { get; }

    /// <summary>The root's place among the graph's signals.</summary>
    internal int Index => Root._index;

    internal Extent Extent { get; }

    /// <summary>The signal of whose columns this is a view, or this one.</summary>
    internal Signal Root => _whole?.Root ?? this;

    internal int Offset => _start + (_whole?.Offset ?? 0);

    /// <summary>Some of the columns, as a view.</summary>
    public Signal Slice(int start, int width)
    {
        if (start < 0 || width < 1 || start > Width - width)
            throw new InputException($"Columns {start} to {start + width - 1} are not among a signal's {Width}.");
        return width == Width ? this : new Signal(Graph, -1, Extent, width) { _whole = this, _start = start };
    }

    /// <summary>
    /// Gives the signal a name, by which callers can tap it: see <see cref="CallOptions.Taps"/>. Go on with what this
    /// returns, since a call may vary or replace the signal.
    /// </summary>
    public Signal Named(string name) => Graph.Name(name, this);

    /// <summary>Makes this a view of a wider signal, for all that already read it.</summary>
    internal void MoveInto(Signal whole, int start) => (_whole, _start) = (whole, start);

    /// <summary>
    /// Whether the two share some columns, in different places. A scan's threads take columns, and two of them would
    /// add to the same cotangent.
    /// </summary>
    internal bool IsShiftOf(Signal other) =>
        Root == other.Root && Offset != other.Offset && Math.Abs(Offset - other.Offset) < Width;
}
