namespace Pgf.Graphs;

/// <summary>
/// An axis of a declared tensor: a fixed size, or a plural noun such as "channels" whose size the first tensor to have
/// it sets.
/// </summary>
internal readonly record struct Axis(string? Name, long Size)
{
    public static implicit operator Axis(string name) => new(name, 0);

    public static implicit operator Axis(long size) => new(null, size);
}
