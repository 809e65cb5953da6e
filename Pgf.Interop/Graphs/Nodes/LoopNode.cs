using Pgf.Native;

namespace Pgf.Graphs.Nodes;

/// <summary>
/// The recurrence h += change(h), for a change made of ordinary nodes. Those that depend on h run one step at a time,
/// on one row of each sequence; all others stay outside, and run once for the whole tile. The node's output holds every
/// signal of the body side by side, so the engine plans and places them as it does any other.
/// </summary>
internal sealed class LoopNode : Node
{
    private readonly StateSlot _state;
    private readonly Node[] _body;

    /// <summary>The state that enters a step: the tile's first, and then what the step before left.</summary>
    private readonly Signal _carried;

    /// <summary>Each signal of the body, and the columns of the output in which it lies.</summary>
    private readonly (Signal Signal, Signal Place)[] _inside;

    /// <summary>The signals that the body reads from outside, each as its own place.</summary>
    private readonly (Signal Signal, Signal Place)[] _outside;

    private LoopNode(StateSlot state, Node[] body, Signal[] inside, Signal[] outside)
        : base(state.In.Graph.NewSignal(Extent.PerStep, inside.Sum(part => (long)part.Width)), [.. outside, state.In])
    {
        (_state, _body, _carried) = (state, body, body[0].State!.In);
        _outside = [.. outside.Select(signal => (signal, signal))];
        _inside = [.. inside.Select((signal, index) =>
            (signal, Output.Slice(inside[..index].Sum(earlier => earlier.Width), signal.Width)))];
    }

    public override StateSlot State => _state;

    /// <summary>Adds the loop to a graph. Returns the state after each step, and after the last.</summary>
    /// <param name="graph">The graph.</param>
    /// <param name="width">The columns of the state.</param>
    /// <param name="initial">The state before the first step, if it is not zero.</param>
    /// <param name="reset">The flags that clear it.</param>
    /// <param name="change">A step's change, given the state before it. It depends on that, and has no state.</param>
    public static (Signal Y, Signal H) Apply(
        Graph graph, int width, Signal? initial, Signal? reset, Func<Signal, Signal> change)
    {
        // Two running sums frame the body. The first only applies the resets; the second adds the change, and keeps
        // what the addition rounds away.
        var state = graph.NewState(2L * width, initial);
        Signal carried = graph.NewSignal(Extent.PerSequence, 2L * width);
        Signal cleared = graph.NewSignal(Extent.PerSequence, 2L * width);
        var h = graph.Add(new LinearScanNode(null, null, reset, new(carried, cleared, null)));
        var y = graph.Add(new LinearScanNode(null, change(h), null, new(cleared, state.Out, null)));

        var body = graph.Withdraw(h);
        Signal[] inside = [.. body.Select(node => node.Output), cleared];
        var read = body.SelectMany(node => node.Inputs).Select(input => input.Root);
        var loop = new LoopNode(state, body, inside, [.. read.Except([.. inside, carried])]);
        graph.Add(loop);
        return (loop._inside.Single(entry => entry.Signal == y).Place, state.Out.Slice(0, width));
    }

    public override void Forward(Frame frame)
    {
        var inner = frame.Inner(steps: 1);
        for (int step = 0; step < frame.Steps; step++)
        {
            Enter(frame.Values, inner.Values, step, frame.Steps);
            Bind(frame.Values, inner.Values, _outside, step, frame.Steps);
            foreach (var node in _body)
                node.Forward(inner);
        }
    }

    public override void Backward(Frame frame)
    {
        // Only the body's own cotangents must go step by step.
        var inner = frame.Inner(steps: 1);
        Unbind(inner.Cotangents, _outside);
        for (int step = frame.Steps - 1; step >= 0; step--)
        {
            Enter(frame.Values, inner.Values, step, frame.Steps);
            Bind(frame.Values, inner.Values, _outside, step, frame.Steps);
            Enter(frame.Cotangents, inner.Cotangents, step, frame.Steps);
            for (int index = _body.Length - 1; index >= 0; index--)
                _body[index].Backward(inner);
        }

        PassCotangentsOut(frame);
    }

    /// <summary>Binds signals to every so many rows of their places, from one row on.</summary>
    private static void Bind(
        OperandTable outer, OperandTable inner, ReadOnlySpan<(Signal, Signal)> signals, int row, int apart)
    {
        foreach (var (signal, place) in signals)
        {
            Operand whole = outer[place];
            inner.Root(signal) = whole.Offset(row * whole.Stride) with { Stride = whole.Stride * apart };
        }
    }

    private static void Unbind(OperandTable inner, (Signal, Signal)[] signals)
    {
        foreach (var (signal, _) in signals)
            inner.Root(signal) = default;
    }

    private void Enter(OperandTable outer, OperandTable inner, int step, int steps)
    {
        Bind(outer, inner, _inside, step, steps);
        inner.Root(_carried) = outer[step == 0 ? _state.In : _state.Out];
        inner.Root(_state.Out) = outer[_state.Out];
    }

    /// <summary>Runs each adjoint once more, over the whole tile, with only the cotangents outside to add to.</summary>
    private void PassCotangentsOut(Frame frame)
    {
        var inner = frame.Inner(frame.Steps);
        Bind(frame.Values, inner.Values, _inside, 0, 1);
        Bind(frame.Values, inner.Values, _outside, 0, 1);
        Bind(frame.Cotangents, inner.Cotangents, _outside, 0, 1);
        for (int index = 1; index < _body.Length - 1; index++)
        {
            Unbind(inner.Cotangents, _inside);
            Bind(frame.Cotangents, inner.Cotangents, _inside.AsSpan(index, 1), 0, 1);
            bool wanted = false;
            foreach (var input in _body[index].Inputs)
                wanted |= inner.Cotangents[input].IsPresent;
            if (wanted)
                _body[index].Backward(inner);
        }
    }
}
