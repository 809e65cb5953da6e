namespace Pgf.Tests.Cuda.Layouts;

/// <summary>
/// A number or pointer inside a struct. Its path is in lower case, as in <c>.args.x.planes[2]</c>. Only a float32
/// counts as a float, since kernels hold a float64 as its bits.
/// </summary>
internal sealed record Leaf(string Path, int Offset, int Bytes, bool IsFloat)
{
    public Leaf Within(string member, int offset) =>
        this with { Path = member.ToLowerInvariant() + Path, Offset = offset + Offset };
}

/// <summary>The size of a type, and its leaves.</summary>
internal sealed record Layout(int Bytes, Leaf[] Leaves)
{
    public static Layout Scalar(int bytes, bool isFloat) => new(bytes, [new("", 0, bytes, isFloat)]);

    public Layout Repeated(int count) => new(
        count * Bytes,
        [.. Enumerable.Range(0, count).SelectMany(i => Leaves.Select(leaf => leaf.Within($"[{i}]", i * Bytes)))]);

    /// <summary>
    /// Where two layouts disagree: in size, in what lies at an offset, or in the place of a member that both name.
    /// </summary>
    public IEnumerable<string> DifferencesFrom(Layout other)
    {
        if (Bytes != other.Bytes)
            yield return $"{Bytes} bytes against {other.Bytes}";
        foreach (var (leaves, others) in new[] { (Leaves, other.Leaves), (other.Leaves, Leaves) })
        {
            foreach (var leaf in leaves)
            {
                if (!others.Any(twin => twin with { Path = leaf.Path } == leaf))
                    yield return $"nothing matches {leaf}";
                else if (others.FirstOrDefault(twin => twin.Path == leaf.Path) is { } twin && twin != leaf)
                    yield return $"{leaf.Path} is at {leaf.Offset} and at {twin.Offset}";
            }
        }
    }
}
