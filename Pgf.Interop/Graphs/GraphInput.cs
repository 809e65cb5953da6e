namespace Pgf.Graphs;

/// <summary>A tensor that enters a graph. A constant has no name, and so no derivative.</summary>
internal sealed record GraphInput(string? Name, Signal Signal, TensorData Tensor)
{
    /// <summary>For ids and flags, which kernels read as int32: the least and the greatest value allowed.</summary>
    public (int Least, int Greatest)? Range { get; init; }

    /// <summary>Whether the tensor is the model's own, so that its copy on the device can outlast the call.</summary>
    public bool IsWeight { get; init; }

    /// <summary>The tensor's axes other than the batch and the time.</summary>
    public int RowRank { get; init; }

    /// <summary>For the opening steps of a per-step input, seen as one row per sequence: that input.</summary>
    public GraphInput? OpeningOf { get; init; }

    /// <summary>Whether it only marks steps, in any type of number. It has no derivative.</summary>
    public bool IsFlag { get; init; }

    /// <summary>Whether it is zero unless a piece of a stream brings it.</summary>
    public bool IsOptional { get; init; }

    /// <summary>The name under which its directions and its gradient go.</summary>
    public string? SourceName => IsFlag ? null : OpeningOf?.Name ?? Name;
}
