namespace Pgf.Cli.Plots;

/// <summary>What a track holds from step <paramref name="Start"/> up to, but without, <paramref name="End"/>.</summary>
internal readonly record struct Bin(long Start, long End, double Min, double Mean, double Max)
{
    public double Middle => (Start + End - 1) / 2.0;
}

/// <summary>Reduces a value per step to a fixed number of bins, so that a track of any length can be drawn.</summary>
internal sealed class BinnedTrack
{
    private readonly long[] _edges;
    private readonly (long Count, double Sum, float Min, float Max)[] _totals;

    private BinnedTrack(IEnumerable<long> edges)
    {
        _edges = [.. edges.Distinct()];
        _totals = new (long, double, float, float)[_edges.Length - 1];
        Array.Fill(_totals, (0, 0, float.PositiveInfinity, float.NegativeInfinity));
    }

    /// <summary>The bins that have any value, in order.</summary>
    public IReadOnlyList<Bin> Bins =>
    [
        .. _totals.Index().Where(bin => bin.Item.Count > 0).Select(bin => new Bin(
            _edges[bin.Index], _edges[bin.Index + 1], bin.Item.Min, bin.Item.Sum / bin.Item.Count, bin.Item.Max)),
    ];

    /// <summary>At most so many bins of equal width.</summary>
    public static BinnedTrack Linear(long start, long end, int bins) =>
        new(Enumerable.Range(0, bins + 1).Select(edge => start + (long)((Int128)(end - start) * edge / bins)));

    /// <summary>Bins from step 0 that widen by a constant factor, for a logarithmic axis.</summary>
    public static BinnedTrack Logarithmic(long length, int bins) =>
        new(Enumerable.Range(0, bins).Select(edge => (long)Math.Pow(length, (double)edge / bins))
            .Prepend(0).Append(length));

    /// <summary>Takes in other tracks of the same bins. The function puts their totals after its own.</summary>
    public void Join(Func<(long, double, float, float)[], (long, double, float, float)[]> gather)
    {
        foreach (var (index, (count, sum, min, max)) in gather(_totals).Skip(_totals.Length).Index())
        {
            ref var total = ref _totals[index % _totals.Length];
            total = (total.Count + count, total.Sum + sum, Math.Min(total.Min, min), Math.Max(total.Max, max));
        }
    }

    /// <summary>Adds the values of the steps from <paramref name="start"/> on. Pieces may come in any order.</summary>
    public void Add(long start, ReadOnlySpan<float> values)
    {
        var found = Array.BinarySearch(_edges, start);
        for (var bin = found >= 0 ? found : ~found - 1; !values.IsEmpty; bin++)
        {
            var count = (int)Math.Min(values.Length, _edges[bin + 1] - start);
            ref var total = ref _totals[bin];
            foreach (var value in values[..count])
                total = (total.Count + 1, total.Sum + value, Math.Min(total.Min, value), Math.Max(total.Max, value));
            start += count;
            values = values[count..];
        }
    }
}
