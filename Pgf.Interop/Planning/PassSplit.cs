using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf.Planning;

/// <summary>
/// Shares out a graph's per-step nodes among as few passes as the directions of its states allow. Passes alternate in
/// direction. A node with no state can go either way, so it goes where the least has to cross.
/// </summary>
internal sealed class PassSplit
{
    /// <summary>Below this a head's rows are too short to crowd a tile.</summary>
    private const int LeastHeadWidth = 2048;

    private readonly Plan _plan;
    private readonly Node[] _nodes;

    /// <summary>The pass that computes each signal.</summary>
    private readonly Dictionary<Signal, int> _homes = [];

    /// <summary>The nodes that read each per-step signal.</summary>
    private readonly ILookup<Signal, Node> _readers;

    /// <summary>
    /// The weights that are seen as per-step signals. Each goes to the pass that reads it, for nothing.
    /// </summary>
    private readonly HashSet<Signal> _views;

    private PassSplit(Plan plan)
    {
        (_plan, _nodes) = (plan, [.. plan.Graph.Nodes.Where(node => node.Phase == Phase.Step)]);
        _readers = _nodes.SelectMany(PerStepInputs, (node, input) => (node, input))
            .ToLookup(read => read.input, read => read.node);
        _views = [.. _nodes.OfType<BroadcastNode>().Select(node => node.Output)];
    }

    /// <summary>The passes in order. The copies that they need are added to the graph.</summary>
    public static Pass[] Of(Plan plan) => new PassSplit(plan).Split();

    private static IEnumerable<Signal> PerStepInputs(Node node) =>
        node.Inputs.Where(input => input.Extent == Extent.PerStep).Select(input => input.Root).Distinct();

    private Pass[] Split()
    {
        List<Pass> passes = [new(_nodes.FirstOrDefault(node => node.State is not null)?.State!.IsBackwards ?? false)];
        foreach (var node in _nodes)
        {
            int home = PerStepInputs(node).Select(input => _homes.GetValueOrDefault(input)).Append(0).Max();
            if (node.State is { } state && state.IsBackwards != passes[home].IsBackwards && ++home == passes.Count)
                passes.Add(new(state.IsBackwards));
            _homes[node.Output] = home;
        }

        int sweeps = passes.Count;
        if (SetHeadApart(sweeps))
            passes.Add(passes[^1].Head = new(passes[^1].IsBackwards));
        for (int index = 0; index < passes.Count - 1; index++)
            Postpone(index);
        foreach (var view in _views)
            _homes[view] = ReadingPasses(view).DefaultIfEmpty(0).Min();
        foreach (var node in _nodes)
            passes[_homes[node.Output]].Nodes.Add(node);
        ConnectCaller(passes);
        ConnectPasses(passes);
        return [.. passes.Take(sweeps)];
    }

    /// <summary>
    /// A head is a product far wider than all before it, with all that follows, if that has no state.
    /// </summary>
    private bool SetHeadApart(int home)
    {
        var product = _nodes.OfType<ProjectNode>().MaxBy(node => node.Output.Width);
        if (product is not { Output.Width: >= LeastHeadWidth })
            return false;
        var head = MovableWith(product, home - 1);
        var before = _nodes.Except(head).Where(node => !node.OutputIsView)
            .SelectMany(node => PerStepInputs(node).Append(node.Output)).ToList();
        if (head.Count == 0 || before.Count == 0 || before.Max(signal => signal.Width) > product.Output.Width / 2)
            return false;
        foreach (var node in head)
            _homes[node.Output] = home;
        return true;
    }

    /// <summary>Moves to the next pass each node, with all that follows from it, whose move lets less cross.</summary>
    private void Postpone(int pass)
    {
        bool Crosses(Signal signal) => ReadingPasses(signal).Any(reader => reader > pass);
        foreach (var node in _nodes.Where(node => _homes[node.Output] == pass && !_views.Contains(node.Output)))
        {
            var moved = MovableWith(node, pass);
            var outputs = moved.Select(one => one.Output).ToHashSet();
            long saved = outputs.Where(Crosses).Sum(signal => (long)signal.Width);
            var inputs = moved.SelectMany(PerStepInputs).Except(outputs).Except(_views).Where(_homes.ContainsKey);
            if (inputs.Where(input => !Crosses(input)).Sum(input => (long)input.Width) >= saved)
                continue;
            foreach (var signal in outputs)
                _homes[signal] = pass + 1;
        }
    }

    /// <summary>A node and all that follows from it up to a pass; or nothing, if any of that must stay.</summary>
    private HashSet<Node> MovableWith(Node first, int pass)
    {
        HashSet<Node> reached = [first];
        for (var pending = new Stack<Node>(reached); pending.TryPop(out var node);)
        {
            if (node.State is not null || node.HasEffects)
                return [];
            foreach (var reader in _readers[node.Output].Where(one => _homes[one.Output] <= pass && reached.Add(one)))
                pending.Push(reader);
        }

        return reached;
    }

    private IEnumerable<int> ReadingPasses(Signal signal) => _readers[signal].Select(node => _homes[node.Output]);

    private void ConnectCaller(List<Pass> passes)
    {
        var graph = _plan.Graph;
        foreach (var output in graph.Outputs.Where(output => output.Signal.Extent == Extent.PerStep))
            passes[_homes[output.Signal]].CallerSignals.Add(output.Signal);
        foreach (var input in graph.Inputs.Select(input => input.Signal).Where(input => input.Extent == Extent.PerStep))
        {
            // Any pass can read the caller's tensor. But a gradient is a sum over its readers, so the input then goes
            // on from the first of them as a computed signal does.
            var readers = ReadingPasses(input).DefaultIfEmpty(0);
            if (_plan.HasCotangent(input))
                _homes[input] = readers.Min();
            foreach (int reader in _plan.HasCotangent(input) ? [readers.Min()] : readers)
                passes[reader].CallerSignals.Add(input);
        }
    }

    /// <summary>
    /// A signal goes from each pass to the next until its last reader, so its cotangent has one way back.
    /// </summary>
    private void ConnectPasses(List<Pass> passes)
    {
        foreach (var (signal, home) in _homes)
        {
            int[] readers = [.. ReadingPasses(signal)];
            for (int index = home; readers.Any(reader => reader > index); index++)
            {
                bool isOnlyWritten = index == home && !readers.Contains(home) && !_views.Contains(signal);
                passes[index].Leaving.Add(new(isOnlyWritten ? signal : signal.Copy(), signal));
                if (!isOnlyWritten)
                    passes[index].Nodes.Add(_plan.Graph.Nodes[^1]);
            }
        }
    }
}
