namespace Pgf.Graphs;

/// <summary>
/// What a node hands from one tile to the next, a row for each sequence. The two signals trade their memory before
/// each tile, so between tiles the current state is in <see cref="Out"/>. It starts as zero, but for the columns that
/// <see cref="Initial"/> sets.
/// </summary>
internal sealed record StateSlot(Signal In, Signal Out, Signal? Initial)
{
    /// <summary>What it is stored as, such as <c>layers.3.mixer.state</c>.</summary>
    public string Name { get; init; } = "";

    /// <summary>Whether it goes from the last step to the first.</summary>
    public bool IsBackwards { get; init; }
}
