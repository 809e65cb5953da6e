using Pgf.Tensors;

namespace Pgf.Graphs;

/// <summary>
/// An operator's formula for given shapes, as a list of nodes. An operator declares its inputs, composes signals, and
/// names its outputs; every derivative, on every device, follows from that.
/// </summary>
internal sealed partial class Graph
{
    private readonly List<Signal> _signals = [];
    private readonly List<Phase> _phases = [];
    private readonly List<Node> _nodes = [];
    private readonly List<GraphOutput> _outputs = [];

    /// <summary>The signals that were made with columns of their own.</summary>
    public IReadOnlyList<Signal> Signals => _signals;

    public IReadOnlyList<Node> Nodes => _nodes;

    public IReadOnlyList<GraphOutput> Outputs => _outputs;

    /// <summary>
    /// What usually makes this operator's results overflow, as a sentence for the error that reports it.
    /// </summary>
    public string? NonFiniteCause { get; set; }

    /// <summary>Per-step inputs and outputs that lie within a model, and so keep the arithmetic's type.</summary>
    public HashSet<string> Unrounded { get; } = [];

    public Signal NewSignal(Extent extent, long width)
    {
        if (width > int.MaxValue)
        {
            throw new InputException(
                $"A row or a weight of {width:N0} elements is more than the limit of {int.MaxValue:N0}.");
        }

        var signal = new Signal(this, _signals.Count, extent, (int)width);
        _signals.Add(signal);
        _phases.Add(extent == Extent.PerStep ? Phase.Step : Phase.Setup);
        return signal;
    }

    /// <summary>Appends a node, and returns its output.</summary>
    public Signal Add(Node node)
    {
        if (node.Inputs.Any(input => input.Graph != this))
        {
            throw new InvalidOperationException(
                "A signal belongs to the call for which it was made, and cannot serve another.");
        }

        node.Phase = node.Output.Extent == Extent.PerStep ? Phase.Step
            : node.Inputs.Any(input => _phases[input.Index] == Phase.Finish) ? Phase.Finish
            : Phase.Setup;
        if (node.Phase == Phase.Finish)
            _phases[node.Output.Index] = Phase.Finish;
        _nodes.Add(node);
        return node.Output;
    }

    public Phase PhaseOf(Signal signal) => _phases[signal.Index];

    /// <summary>
    /// Takes out the node that computes a signal, and all that depend on it, for a node that runs them.
    /// </summary>
    public Node[] Withdraw(Signal first)
    {
        HashSet<Signal> reached = [first];
        foreach (var node in _nodes.Where(node => node.Inputs.Any(input => reached.Contains(input.Root))))
            reached.Add(node.Output);
        Node[] taken = [.. _nodes.Where(node => reached.Contains(node.Output))];
        _nodes.RemoveAll(node => reached.Contains(node.Output));
        return taken;
    }

    /// <summary>
    /// Puts each node, phase by phase, through a function that gives its replacement, or null to drop it, and may add
    /// others before it. Then drops the nodes on which no output, state or effect depends.
    /// </summary>
    public void Rewrite(Func<Node, Node?> replace)
    {
        Node[] old = [.. _nodes.OrderBy(node => node.Phase)];
        _nodes.Clear();
        foreach (var node in old.Select(replace).OfType<Node>())
            Add(node);
        DropUnread(keepsStates: true);
    }

    public Signal Constant(double value, int width) => Constant([.. Enumerable.Repeat(value, width)]);

    public Signal Constant(double[] values)
    {
        var signal = NewSignal(Extent.Shared, values.Length);
        _inputs.Add(new GraphInput(null, signal, TensorData.From(values, values.Length)));
        return signal;
    }

    /// <summary>Integers that a node's kernel reads.</summary>
    public Signal Table(int[] values)
    {
        var signal = NewSignal(Extent.Shared, values.Length);
        var tensor = TensorData.From(values, values.Length);
        _inputs.Add(new GraphInput(null, signal, tensor) { Range = (int.MinValue, int.MaxValue) });
        return signal;
    }

    /// <summary>Names a result. The axes are those of one row.</summary>
    public void Output(string name, Signal signal, params ReadOnlySpan<Axis> axes)
    {
        long[] shape = [.. LeadingShape(signal.Extent), .. Sizes(axes)];
        if (Shapes.Count(Sizes(axes)) != signal.Width)
        {
            throw new InputException(
                $"The output {name} has {signal.Width} columns, which is not {Shapes.Format(Sizes(axes))}.");
        }

        _outputs.Add(new GraphOutput(name, signal, shape, axes.Length));
    }

    /// <summary>
    /// Withdraws the outputs named so far, for a graph that goes on from one of them, as a loss does.
    /// </summary>
    public Signal ContinueFrom(string output)
    {
        var signal = _outputs.Single(candidate => candidate.Name == output).Signal;
        _outputs.Clear();
        return signal;
    }

    /// <summary>Ends the definition.</summary>
    public void Seal()
    {
        AddJoinedFinalState();
        AddTaps();
        RequireAllClaimed();
        RequireNoLabelsInStream();
        if (_mayHaveUnreadStates)
            DropUnread(keepsStates: false);
        SeparateOutputs();
    }

    /// <summary>
    /// An output's memory is the caller's and its cotangent is read-only, so each becomes a signal of its own that no
    /// node reads.
    /// </summary>
    private void SeparateOutputs()
    {
        var own = _nodes.Where(node => !node.OutputIsView).Select(node => node.Output).ToHashSet();
        own.ExceptWith(_nodes.SelectMany(node => node.Inputs).Select(input => input.Root));
        own.ExceptWith(
            _outputs.Where(output => output.Signal != output.Signal.Root).Select(output => output.Signal.Root));
        own.ExceptWith(_states.Select(slot => slot.Out));
        foreach (var shared in _outputs.GroupBy(output => output.Signal).Where(group => group.Count() > 1))
            own.Remove(shared.Key);
        for (int index = 0; index < _outputs.Count; index++)
        {
            if (!own.Contains(_outputs[index].Signal))
                _outputs[index] = _outputs[index] with { Signal = _outputs[index].Signal.Copy() };
        }
    }

    private void DropUnread(bool keepsStates)
    {
        var read = _outputs.Select(output => output.Signal.Root).ToHashSet();
        read.UnionWith(_states.Where(_ => keepsStates).Select(slot => slot.Out));
        var (states, used) = (new HashSet<StateSlot>(), new HashSet<Node>());
        foreach (var node in Enumerable.Reverse(_nodes))
        {
            // Of two nodes with one state, the later has replaced the earlier.
            bool isRead = node.HasEffects || read.Contains(node.Output.Root);
            if (node.State is { } state ? !(isRead || read.Contains(state.Out)) || !states.Add(state) : !isRead)
                continue;
            used.Add(node);
            read.UnionWith(node.Inputs.Append(node.State?.Out).OfType<Signal>().Select(input => input.Root));
        }

        _nodes.RemoveAll(node => !used.Contains(node));
        _states.RemoveAll(state => !states.Contains(state));
    }
}

/// <summary>A result of a graph, with the shape that the caller sees.</summary>
internal sealed record GraphOutput(string Name, Signal Signal, long[] Shape, int RowRank);
