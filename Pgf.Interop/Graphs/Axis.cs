namespace Pgf.Graphs;

/// <summary>
/// An axis of a declared tensor: a fixed size, or a plural noun such as "channels" whose size the first tensor to have
/// it sets. The batch and the time lead every shape, and are apart from any axis that a definition calls the same.
/// </summary>
internal readonly record struct Axis(string? Name, long Size, bool IsLeading = false)
{
    public static implicit operator Axis(string name) => new(name, 0);

    public static implicit operator Axis(long size) => new(null, size);
}
