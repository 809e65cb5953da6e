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

    /// <summary>The passes that read each per-step signal.</summary>
    private readonly Dictionary<Signal, SortedSet<int>> _readers = [];

    private PassSplit(Plan plan) =>
        (_plan, _nodes) = (plan, [.. plan.Graph.Nodes.Where(node => node.Phase == Phase.Step)]);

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
        PostponeWideNodes();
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
        HashSet<Signal> head = [product.Output];
        foreach (var node in _nodes.Where(node => PerStepInputs(node).Any(head.Contains)))
            head.Add(node.Output);
        var inHead = _nodes.Where(node => !node.OutputIsView).ToLookup(node => head.Contains(node.Output));
        if (inHead[true].Any(node => node.State is not null || node.HasEffects) || !inHead[false].Any()
            || inHead[false].SelectMany(node => PerStepInputs(node).Append(node.Output))
                .Any(signal => signal.Width > product.Output.Width / 2))
        {
            return false;
        }

        foreach (var signal in head)
            _homes[signal] = home;
        return true;
    }

    /// <summary>Moves a node to the first pass that reads it, if its inputs are narrower than its output.</summary>
    private void PostponeWideNodes()
    {
        foreach (var node in Enumerable.Reverse(_nodes))
        {
            int home = _homes[node.Output], first = _readers.GetValueOrDefault(node.Output)?.Min ?? home;
            if (node.State is null && first > home
                && PerStepInputs(node).Where(_homes.ContainsKey).Sum(input => (long)input.Width) < node.Output.Width)
            {
                home = _homes[node.Output] = first;
            }

            foreach (var input in PerStepInputs(node))
            {
                _readers.TryAdd(input, []);
                _readers[input].Add(home);
            }
        }
    }

    private void ConnectCaller(List<Pass> passes)
    {
        var graph = _plan.Graph;
        foreach (var output in graph.Outputs.Where(output => output.Signal.Extent == Extent.PerStep))
            passes[_homes[output.Signal]].CallerSignals.Add(output.Signal);
        foreach (var input in graph.Inputs.Select(input => input.Signal).Where(input => input.Extent == Extent.PerStep))
        {
            // Any pass can read the caller's tensor. But a gradient is a sum over its readers, so the input then goes
            // on from the first of them as a computed signal does.
            var readers = _readers.GetValueOrDefault(input) ?? [0];
            if (_plan.HasCotangent(input))
                _homes[input] = readers.Min;
            foreach (int reader in _plan.HasCotangent(input) ? [readers.Min] : readers)
                passes[reader].CallerSignals.Add(input);
        }
    }

    /// <summary>
    /// A signal goes from each pass to the next until its last reader, so its cotangent has one way back.
    /// </summary>
    private void ConnectPasses(List<Pass> passes)
    {
        var views = _nodes.Where(node => node.OutputIsView).Select(node => node.Output).ToHashSet();
        foreach (var (signal, home) in _homes.Where(pair => _readers.ContainsKey(pair.Key)))
        {
            for (int index = home; index < _readers[signal].Max; index++)
            {
                bool isOnlyWritten = index == home && !_readers[signal].Contains(home) && !views.Contains(signal);
                passes[index].Leaving.Add(new(isOnlyWritten ? signal : signal.Copy(), signal));
                if (!isOnlyWritten)
                    passes[index].Nodes.Add(_plan.Graph.Nodes[^1]);
            }
        }
    }
}
