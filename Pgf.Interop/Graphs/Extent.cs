namespace Pgf.Graphs;

/// <summary>How many rows a signal has.</summary>
internal enum Extent
{
    /// <summary>One row for all steps of all sequences: a weight. A matrix is one long row.</summary>
    Shared,

    /// <summary>A row for each sequence, such as a state.</summary>
    PerSequence,

    /// <summary>A row for each step of each sequence. Only a tile of them exists at a time.</summary>
    PerStep,
}
