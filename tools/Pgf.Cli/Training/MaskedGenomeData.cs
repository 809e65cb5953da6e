using Pgf.Genomics;

namespace Pgf.Cli.Training;

/// <summary>
/// A genome for a model that reads both ways. A share of the bases are targets. As in BERT, eight in ten of those are
/// masked, one is a random base and one is left, so that the model has an opinion on unmasked bases too. In held-out
/// windows all are masked, and they are the same at every measurement.
/// </summary>
internal sealed class MaskedGenomeData(
    Genome genome, IReadOnlyDictionary<char, int> tokens, int maskToken, bool bothStrands, double share)
    : GenomeData(genome, tokens, bothStrands, share)
{
    public const double UsualShare = 0.15;

    private readonly bool _hasUnknown = tokens.ContainsKey('N');
    private readonly double _share = share;

    public override bool ReadsBothWays => true;

    protected override int Lead => 0;

    protected override int Input(Window window, long step, int code)
    {
        if (code >= 4)
            return _hasUnknown ? Ids[code] : maskToken;
        double draw = Draw(window, step);
        return draw >= 1 ? Ids[code]
            : draw < 0.8 || window.Variation == 0 ? maskToken
            : draw < 0.9 ? Ids[Math.Min(3, (int)((draw - 0.8) * 40))]
            : Ids[code];
    }

    protected override int Target(Window window, long step, int code) =>
        Draw(window, step) < 1 ? base.Target(window, step, code) : Ignored;

    /// <summary>Uniform below 1 for a target, and more for another base.</summary>
    private double Draw(Window window, long step) => SeededRandom.Share(window.Variation, window.Start + step) / _share;
}
