using Pgf.Graphs.Nodes;

namespace Pgf.Graphs;

// A part of a sealed graph, for a model whose layers several processes share out.
internal sealed partial class Graph
{
    /// <summary>
    /// The names of the per-step inputs and outputs that join this stage to its neighbours. They and their cotangents
    /// have all the planes of the call's jet, in the type of the arithmetic.
    /// </summary>
    public HashSet<string> Links { get; } = [];

    /// <summary>
    /// Keeps what the definition computes after one signal and up to another, given by their indices. Each per-step
    /// signal that crosses either cut becomes a link. In the joined final state, other stages' states are zero.
    /// </summary>
    public void KeepStage(int after, int last)
    {
        // The copies that sealing made lie at the end, but belong with what they copy.
        var copied = _nodes.OfType<RegroupNode>().Where(node => _outputs.Exists(output => output.Signal == node.Output))
            .ToDictionary(node => node.Output, node => node.Inputs[0]);
        int Place(Signal signal) => copied.GetValueOrDefault(signal, signal).Index;
        bool IsOwn(Signal signal) => Place(signal) > after && Place(signal) <= last;

        // Every stage reads ids and flags from the caller's tensors.
        var marks = _inputs.Where(input => input.Range is not null || input.IsFlag).Select(input => input.Signal);
        Signal[] Crossing(int cut) => [.. _nodes.Where(node => Place(node.Output) > cut).SelectMany(node => node.Inputs)
            .Where(input => input.Extent == Extent.PerStep && input.Index <= cut).Select(input => input.Root)
            .Except(marks).OrderBy(input => input.Index)];
        var (entering, leaving) = (Crossing(after), Crossing(last));

        var joined = _outputs.Find(output => output.Name == FinalName);
        _outputs.RemoveAll(output => output == joined || !IsOwn(output.Signal));
        _nodes.RemoveAll(node => node.Phase != Phase.Setup && !IsOwn(node.Output));
        _inputs.RemoveAll(input => entering.Contains(input.Signal));
        if (joined is not null && _joined!.Exists(IsOwn))
        {
            var parts = _joined.Select(part => IsOwn(part) ? part : Constant(0, part.Width));
            _outputs.Add(joined with { Signal = Signal.Join([.. parts]) });
        }

        foreach (var signal in entering)
            _inputs.Add(new(Link(signal), signal, ZeroRows(Extent.PerStep, signal.Width)) { RowRank = 1 });
        foreach (var signal in leaving)
            Output(Link(signal), signal, signal.Width);
        DropUnread(keepsStates: false);
        SeparateOutputs();
        var read = _nodes.SelectMany(node => node.Inputs).Select(input => input.Root).ToHashSet();
        _inputs.RemoveAll(input => !read.Contains(input.Signal));
    }

    /// <summary>The signal of a name, if the definition gave it one.</summary>
    public Signal? Named(string name) => _named.GetValueOrDefault(name);

    private string Link(Signal signal)
    {
        string name = $"{Describe(signal)} (signal {signal.Index})";
        Links.Add(name);
        return name;
    }
}
