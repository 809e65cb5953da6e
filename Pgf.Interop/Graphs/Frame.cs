using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Graphs;

/// <summary>
/// All that a node needs in order to run: the queue, the jet, the tile's size and where the signals lie.
/// </summary>
internal sealed class Frame(KernelQueue queue, Graph graph, Func<Signal, ElementType> storedType)
{
    private Frame? _inner;

    public KernelQueue Queue { get; } = queue;

    public int Batch { get; } = graph.Batch;

    public OperandTable Values { get; } = new(graph.Signals.Count, queue.Precision.Size());

    public OperandTable Cotangents { get; } = new(graph.Signals.Count, queue.Precision.Size());

    /// <summary>The current tile's length.</summary>
    public int Steps { get; set; }

    /// <summary>The current node's jet: <see cref="JetKind.Real"/> where no derivative reaches it.</summary>
    public JetKind Jet { get; set; }

    /// <summary>Where the current node keeps what its adjoint needs, or zero if no adjoint will run.</summary>
    public nint Checkpoints { get; set; }

    /// <summary>Where the current node reports a NaN or an infinity, if its output is a result.</summary>
    public NonFiniteFlags Screen { get; set; }

    /// <summary>A frame with tables of its own, for a node that runs other nodes on parts of the tile.</summary>
    public Frame Inner(int steps)
    {
        _inner ??= new Frame(Queue, graph, storedType);
        (_inner.Steps, _inner.Jet) = (steps, Jet);
        return _inner;
    }

    public int Rows(Signal signal) => signal.Extent switch
    {
        Extent.PerStep => Batch * Steps,
        Extent.PerSequence => Batch,
        _ => 1,
    };

    /// <summary>The address of a signal of int32, or zero for null.</summary>
    public nint Indices(Signal? signal) => Values[signal].Planes[0];

    public ElementType StoredType(Signal weight) => storedType(weight);

    /// <summary>Adds one signal's cotangent to that of another, summing its rows if the other is a weight.</summary>
    public void PassCotangent(Signal from, Signal? to)
    {
        if (to is null || !Cotangents[to].IsPresent)
            return;
        if (from.Extent == to.Extent)
        {
            Regrouping.Copy(to.Width).Run(this, Rows(from), Cotangents[from], Cotangents[to], accumulate: true);
        }
        else
        {
            Queue.SumRows(
                Jet, new SumRowsArgs { Rows = Rows(from), Width = to.Width, X = Cotangents[from], Y = Cotangents[to] });
        }
    }
}
