using Pgf.Graphs;

namespace Pgf.Planning;

/// <summary>A signal that one pass hands to the next.</summary>
/// <param name="Source">What the earlier pass writes: the signal, or a copy if that pass reads it too.</param>
/// <param name="Target">What the later pass reads.</param>
internal readonly record struct CrossingSignal(Signal Source, Signal Target);

/// <summary>The nodes that one sweep over the tiles runs, in one direction of time.</summary>
internal sealed class Pass(bool isBackwards)
{
    /// <summary>Whether the tiles, and the steps within each, go from last to first.</summary>
    public bool IsBackwards => isBackwards;

    public List<Node> Nodes { get; } = [];

    /// <summary>The caller's per-step inputs that it reads, and the caller's outputs that it writes.</summary>
    public HashSet<Signal> CallerSignals { get; } = [];

    /// <summary>What it hands to its <see cref="Head"/>, or else to the next pass.</summary>
    public List<CrossingSignal> Leaving { get; } = [];

    /// <summary>A last, wide part with no state. It runs on slices of each tile, so it does not set the tile.</summary>
    public Pass? Head { get; set; }

    public TileLayout Layout { get; set; } = null!;

    public StateSlot[] States => field ??= [.. Nodes.Select(node => node.State).OfType<StateSlot>()];
}
