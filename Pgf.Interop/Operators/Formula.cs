using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>The tensors, scans and outputs of a <see cref="CustomOperator{TInputs}"/>, for one call.</summary>
/// <remarks>
/// An axis is a plural noun such as "channels". The first tensor to have it sets its size, and every other is checked
/// against that. Every scan obeys the call's optional <c>reset</c> tensor, and carries its state from tile to tile.
/// </remarks>
public sealed class Formula
{
    private readonly Graph _graph;

    internal Formula(Graph graph) => _graph = graph;

    /// <summary>Whether the call has a tensor of this name, for one that is optional.</summary>
    public bool Has(string name) => _graph.Offered(name);

    /// <summary>The size of an axis that a declared tensor has set.</summary>
    public int Size(string axis) => _graph.Size(axis);

    /// <summary>Declares a tensor with a row for each step, <c>[batch, length, axes…]</c>.</summary>
    public Signal Input(string name, params ReadOnlySpan<string> axes) => _graph.PerStep(name, Axes(axes));

    /// <summary>Declares a tensor that all steps and sequences share, <c>[axes…]</c>.</summary>
    public Signal Weight(string name, params ReadOnlySpan<string> axes) => _graph.Shared(name, Axes(axes));

    /// <summary>
    /// Declares a scan's initial state, <c>[batch, axes…]</c>. It is null, for zero, if the call has none.
    /// </summary>
    public Signal? InitialState(string name, params ReadOnlySpan<string> axes)
    {
        RequireInput();
        return _graph.OptionalPerSequence(name, Axes(axes));
    }

    /// <summary>Names a result. <see cref="Outputs"/> has properties for "y" and "h".</summary>
    /// <param name="name">Its name.</param>
    /// <param name="signal">Its signal.</param>
    /// <param name="axes">The axes of one row. With none, it has one axis: the signal's columns.</param>
    public void Output(string name, Signal signal, params ReadOnlySpan<string> axes)
    {
        if (_graph.Outputs.Any(output => output.Name == name))
            throw new InputException($"Two outputs are named '{name}'.");
        _graph.Output(name, signal, axes.IsEmpty ? [signal.Width] : Axes(axes));
    }

    /// <summary>h = a·h + b, column by column. A decay may be zero or negative.</summary>
    /// <param name="a">The decay, as wide as b.</param>
    /// <param name="b">The drive.</param>
    /// <param name="initial">The state before the first step.</param>
    /// <returns>The state after each step, and after the last.</returns>
    public (Signal Y, Signal H) LinearScan(Signal a, Signal b, Signal? initial = null)
    {
        RequireInput();
        RequireWidth(a, b.Width, nameof(a));
        RequireState(initial, b.Width);
        return LinearScanNode.Apply(Apart(a, b), b, initial, _graph.Reset());
    }

    /// <summary>The scan of <see cref="Pgf.SelectiveScan"/>: h = exp(delta·a)·h + gain·b·u, and y = Σₙ c·h.</summary>
    /// <param name="u"><c>[channels]</c>.</param>
    /// <param name="delta"><c>[channels]</c>.</param>
    /// <param name="a">A weight, <c>[channels, states]</c>.</param>
    /// <param name="b"><c>[states]</c>, or <c>[groups, states]</c>.</param>
    /// <param name="c">As wide as b.</param>
    /// <param name="initial">The state before the first step, <c>[channels, states]</c>.</param>
    /// <param name="discretization">The gain.</param>
    /// <returns>The output of each step, and the state after the last.</returns>
    public (Signal Y, Signal H) SelectiveScan(
        Signal u,
        Signal delta,
        Signal a,
        Signal b,
        Signal c,
        Signal? initial = null,
        Discretization discretization = Discretization.Euler)
    {
        RequireInput();
        if (a.Extent == Extent.PerStep || a.Width % u.Width != 0 || b.Width % (a.Width / u.Width) != 0)
        {
            throw new InputException($"A selective scan of {u.Width} channels needs a weight a of shape "
                + $"[{u.Width}, states], and b of [groups, states]. They have {a.Width} and {b.Width} columns.");
        }

        if (_graph.PhaseOf(a) != Phase.Setup)
            throw new InputException("A selective scan's a cannot come from a final state.");
        RequireWidth(delta, u.Width, nameof(delta));
        RequireWidth(c, b.Width, nameof(c));
        RequireState(initial, a.Width);
        var scan = new DiagonalScan(u.To(Extent.PerStep), Apart(delta, u), a, b, c)
        {
            Discretization = discretization,
            Initial = initial,
            Reset = _graph.Reset(),
        }.Apply();
        return (scan.Output, scan.FinalState());
    }

    /// <summary>
    /// The scan behind <see cref="GlaScan"/>. For each head: S = exp(logDecay)·S + k vᵀ, and y = qᵀS.
    /// </summary>
    /// <param name="q"><c>[heads, keys]</c>.</param>
    /// <param name="k"><c>[heads, keys]</c>.</param>
    /// <param name="v"><c>[heads, values]</c>.</param>
    /// <param name="heads">How many states each sequence has.</param>
    /// <param name="logDecay">
    /// <c>[heads]</c> or <c>[heads, keys]</c>; or null for a state that keeps everything.
    /// </param>
    /// <param name="initial">The state before the first step, <c>[heads, keys, values]</c>.</param>
    /// <returns>The output of each step, and the state after the last.</returns>
    public (Signal Y, Signal H) OuterProductScan(
        Signal q, Signal k, Signal v, int heads, Signal? logDecay = null, Signal? initial = null)
    {
        RequireHeads(q, k, v, heads, logDecay, initial);
        var scan =
            new OuterScan(q, k, v, heads) { LogDecay = logDecay, Initial = initial, Reset = _graph.Reset() }.Apply();
        return (scan.Output, scan.FinalState());
    }

    /// <summary>
    /// The scan behind <see cref="Rwkv7Scan"/>. For each head: S = exp(logDecay)·S + b (aᵀS) + k vᵀ, and y = qᵀS.
    /// </summary>
    /// <param name="q"><c>[heads, keys]</c>.</param>
    /// <param name="k"><c>[heads, keys]</c>.</param>
    /// <param name="v"><c>[heads, values]</c>.</param>
    /// <param name="a"><c>[heads, keys]</c>, along which a step reads the state before it.</param>
    /// <param name="b"><c>[heads, keys]</c>, along which it writes what it has read.</param>
    /// <param name="heads">How many states each sequence has.</param>
    /// <param name="logDecay"><c>[heads]</c> or <c>[heads, keys]</c>; or null for no decay.</param>
    /// <param name="initial">The state before the first step, <c>[heads, keys, values]</c>.</param>
    /// <returns>The output of each step, and the state after the last.</returns>
    public (Signal Y, Signal H) RankOneScan(
        Signal q, Signal k, Signal v, Signal a, Signal b, int heads, Signal? logDecay = null, Signal? initial = null)
    {
        RequireWidth(a, q.Width, nameof(a));
        RequireWidth(b, q.Width, nameof(b));
        return Apply(new(q, k, v, heads) { A = a, B = b, LogDecay = logDecay, Initial = initial });
    }

    /// <summary>
    /// The scan behind <see cref="GatedDeltaScan"/>, a rank-one scan that takes less work. For each head:
    /// S = exp(logDecay)·S, then S += beta·k (v − Sᵀk)ᵀ, and y = qᵀS.
    /// </summary>
    /// <param name="q"><c>[heads, keys]</c>.</param>
    /// <param name="k"><c>[heads, keys]</c>.</param>
    /// <param name="v"><c>[heads, values]</c>.</param>
    /// <param name="beta"><c>[heads]</c>, which sets how many states each sequence has.</param>
    /// <param name="logDecay"><c>[heads]</c> or <c>[heads, keys]</c>; or null for no decay.</param>
    /// <param name="initial">The state before the first step, <c>[heads, keys, values]</c>.</param>
    /// <returns>The output of each step, and the state after the last.</returns>
    public (Signal Y, Signal H) DeltaRuleScan(
        Signal q, Signal k, Signal v, Signal beta, Signal? logDecay = null, Signal? initial = null) =>
        Apply(new(q, k, v, beta.Width) { Rate = beta, LogDecay = logDecay, Initial = initial });

    /// <summary>
    /// Evaluates a part of the formula in which every scan runs from the last step to the first. Its signals keep their
    /// order in time, so they combine with any others. An operator that does this cannot stream.
    /// </summary>
    public T Backwards<T>(Func<T> part) => _graph.Backwards(part);

    private static Signal Apart(Signal x, Signal other) => x.IsShiftOf(other) ? x.Copy() : x;

    private static Axis[] Axes(ReadOnlySpan<string> names) => [.. names.ToArray().Select(name => (Axis)name)];

    private static void RequireWidth(Signal? signal, long width, string name)
    {
        if (signal is not null && signal.Width != width)
            throw new InputException($"The scan's {name} has {signal.Width} columns. Expected {width}.");
    }

    private (Signal Y, Signal H) Apply(RankOneScan scan)
    {
        RequireHeads(scan.Q, scan.K, scan.V, scan.Heads, scan.LogDecay, scan.Initial);
        var node = (scan with { Reset = _graph.Reset() }).Apply();
        return (node.Output, node.FinalState());
    }

    private void RequireHeads(Signal q, Signal k, Signal v, int heads, Signal? logDecay, Signal? initial)
    {
        RequireInput();
        if (heads < 1 || q.Width % heads != 0 || v.Width % heads != 0)
            throw new InputException($"{q.Width} keys and {v.Width} values cannot be shared out over {heads} heads.");
        RequireWidth(k, q.Width, nameof(k));
        RequireWidth(logDecay, logDecay?.Width == heads ? heads : q.Width, nameof(logDecay));
        RequireState(initial, (long)q.Width / heads * v.Width);
    }

    private void RequireState(Signal? initial, long width)
    {
        RequireWidth(initial, width, "initial state");
        if (initial is not null && _graph.PhaseOf(initial) != Phase.Setup)
            throw new InputException("A scan's initial state can come only from weights and other initial states.");
    }

    private void RequireInput()
    {
        if (!_graph.Inputs.Any(input => input.Signal.Extent == Extent.PerStep))
            throw new InputException("Declare an input before a state or a scan: it sets the batch and the length.");
    }
}
