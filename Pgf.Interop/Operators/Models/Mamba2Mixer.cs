using Pgf.Files;
using Pgf.Native.Kernels;

namespace Pgf.Models;

/// <summary>
/// The Mamba-2 block. Its weights show only the product of groups and states, so without a config it has one group.
/// </summary>
internal sealed class Mamba2Mixer(CheckpointConfig config) : Mixer
{
    private readonly int _groups = config.Groups ?? 1;

    public override string Signature =>
        FormattableString.Invariant($"mamba2 {_groups} {config.NormEpsilon} {config.TimeStepMin} {config.TimeStepMax}");

    public override Signal Apply(string prefix, Signal input, Signal? residual)
    {
        var graph = input.Graph;
        var rates = -graph.Shared(prefix + "A_log", "heads").Exp();
        var normWeight = graph.Shared(prefix + "norm.weight", "channels");
        graph.Shared(prefix + "conv1d.weight", "convolved channels", 1, "taps");
        (int heads, int channels, int convolved) = (rates.Width, normWeight.Width, graph.Size("convolved channels"));
        RequireWholeParts(prefix, heads, channels, convolved);

        var projected = Architecture.Linear(input, prefix + "in_proj", (long)channels + convolved + heads);
        var delta = (projected.Slice(channels + convolved, heads) + graph.Shared(prefix + "dt_bias", "heads"))
            .Softplus();
        if (config.TimeStepMin > 0)
            delta = delta.Max(config.TimeStepMin);
        if (double.IsFinite(config.TimeStepMax))
            delta = delta.Min(config.TimeStepMax);

        var xbc = Convolve(prefix, projected.Slice(channels, convolved));
        int coupling = (convolved - channels) / 2;
        var scan = SsdScan.Recurrence(
            xbc.Slice(0, channels), delta, rates, xbc.Slice(channels, coupling),
            xbc.Slice(channels + coupling, coupling), _groups);
        var y = (scan with { Skip = graph.Shared(prefix + "D", "heads") }).Apply().Output;
        var gated = projected.Slice(0, channels).Map(MapFunction.Silu, MapCombine.Multiply, y);
        return Architecture.Linear(
            gated.RmsNorm(config.NormEpsilon, normWeight, _groups), prefix + "out_proj", input.Width, residual);
    }

    private void RequireWholeParts(string prefix, int heads, int channels, int convolved)
    {
        if (channels % heads != 0)
        {
            throw new InputException(
                $"{prefix}norm.weight sets {channels} channels, which do not divide among the {heads} heads of "
                + $"{prefix}A_log.");
        }

        if (convolved <= channels || (convolved - channels) % (2L * _groups) != 0 || heads % _groups != 0)
        {
            throw new InputException(
                $"The weights under '{prefix}' have {heads} heads and {convolved - channels} columns for B and C, "
                + $"which do not divide among {_groups} groups. Set n_groups (or ssm_cfg.ngroups) in config.json to "
                + "the model's own count.");
        }
    }
}
