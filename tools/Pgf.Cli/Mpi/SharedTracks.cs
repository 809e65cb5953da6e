using Pgf.Genomics;

namespace Pgf.Cli.Mpi;

/// <summary>A kind of track of which each rank computes, and writes, one run of the genome.</summary>
/// <param name="Pieces">How many equal pieces a region has, between which it can be cut.</param>
/// <param name="Compute">Given a region and some of its pieces, a track with the region's values on those.</param>
internal sealed record SharedTracks(
    Func<Region, long> Pieces, Func<Region, Region, IProgress<StepProgress>, Track> Compute)
{
    /// <summary>Without windows, a later part of a record would have to read all before it.</summary>
    public static SharedTracks Predictions(DnaModel model, ScoreOptions options) => new(
        region => model.IsMasked || options.Context is not null ? region.Length : 1,
        (_, part, progress) => model.Predict(part, options, progress));

    public static SharedTracks Saliency(DnaModel model, ScoreOptions options) => new(
        region => Genomics.Saliency.Pieces(model.Operator, region, options),
        (region, part, progress) => Genomics.Saliency.Compute(model.Operator, region, options, progress, part));

    /// <summary>The bases that a region's saliency depends on.</summary>
    public static Region SaliencyExtent(DnaModel model, ScoreOptions options, Region region) =>
        Genomics.Saliency.Extent(model.Operator, region, options);

    /// <summary>A rank's parts of some regions: neighbours, with about an equal share of the bases.</summary>
    public IEnumerable<(Region Whole, Region Part)> ShareOf(int rank, int ranks, Region[] regions)
    {
        long total = regions.Sum(region => region.Length), before = 0;
        foreach (var region in regions)
        {
            long pieces = Pieces(region);
            long StartOf(int share)
            {
                long within = Math.Clamp((long)((Int128)total * share / ranks) - before, 0, region.Length);
                return region.StartOfPiece((long)Math.Round((double)within / region.Length * pieces), pieces);
            }

            if (region with { Start = StartOf(rank), End = StartOf(rank + 1) } is { Length: > 0 } part)
                yield return (region, part);
            before += region.Length;
        }
    }
}
