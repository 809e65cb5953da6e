using System.Numerics;
using Pgf.Files;

namespace Pgf.Models;

/// <summary>The Mamba-2 block. Its weights show only the product of its groups and its states.</summary>
internal sealed class Mamba2Mixer : Mixer
{
    private readonly int _groups;
    private readonly bool _hasConfig;

    /// <summary>Its makers norm each group's channels; transformers, where it runs on a CPU, all together.</summary>
    private readonly bool _normsEachGroup;
    private readonly double _epsilon;
    private readonly double _leastStep;
    private readonly double _mostStep = double.PositiveInfinity;

    public Mamba2Mixer(Config config)
    {
        // transformers reads but never applies its own norm_before_gate, and published configs set it either way.
        config.Refuse("Mamba-2's norm before its gate", "ssm_cfg.norm_before_gate", field => field.Flag() == true);
        config.Refuse("Mamba-2 without its gated norm", "ssm_cfg.rmsnorm", field => field.Flag() == false);
        config.Refuse("a D for each channel of a head", "ssm_cfg.D_has_hdim", field => field.Flag() == true);
        config.Refuse(
            "a gated MLP inside the mixer",
            "ssm_cfg.d_ssm",
            field => field.Number() != (config["ssm_cfg.expand"].Number() ?? 2) * config["d_model"].Number());
        _groups = config["n_groups", "ssm_cfg.ngroups"].Count(least: 1) ?? (config.ModelType == "mamba2" ? 8 : 1);
        _hasConfig = config != Config.None;
        _normsEachGroup = config["norm_per_group"].Flag() != false || _groups == 1;
        _epsilon = config.Epsilon("layer_norm_epsilon", "norm_epsilon") ?? 1e-5;
        if (config["time_step_limit", "ssm_cfg.dt_limit"] is not { Exists: true } limit)
            return;

        // JavaScript's JSON writes infinity as null.
        (_leastStep, _mostStep) = limit.Items().Take(3).Select(item => item.Number()).ToArray()
            is [{ } least, var most] && double.IsFinite(least) && !(most < least)
            ? (least, most ?? double.PositiveInfinity)
            : throw limit.Unexpected("the least and the greatest time step, such as [0.0, Infinity]");
    }

    public override string Signature =>
        FormattableString.Invariant($"mamba2 {_groups} {_epsilon} {_leastStep} {_mostStep}")
        + (_normsEachGroup ? "" : " one norm");

    public override (string? ModelType, string Class) Names => ("mamba2", "Mamba2");

    public override Signal Apply(Module block, Signal u)
    {
        var rates = -block.Weight("A_log", "heads").Exp();
        var normWeight = block.Weight("norm.weight", "channels");
        block.Weight("conv1d.weight", "convolved channels", 1, "taps");
        (int heads, int channels, int convolved) = (rates.Width, normWeight.Width, u.Graph.Size("convolved channels"));
        RequireWholeParts(block.Prefix, heads, channels, convolved);

        var projected = block.Linear("in_proj", u, (long)channels + convolved + heads);
        var delta = (projected.Slice(channels + convolved, heads) + block.Weight("dt_bias", "heads")).Softplus();
        if (_leastStep > 0)
            delta = delta.Max(_leastStep);
        if (double.IsFinite(_mostStep))
            delta = delta.Min(_mostStep);

        var xbc = Convolve(block, projected.Slice(channels, convolved)).Silu();
        int coupling = (convolved - channels) / 2;
        var x = xbc.Slice(0, channels);
        var (b, c) = (xbc.Slice(channels, coupling), xbc.Slice(channels + coupling, coupling));
        var y = SsdScan.Recurrence(x, delta, rates, b, c, _groups).Apply().Output
            + (x * block.Weight("D", "heads").Repeat(channels / heads));
        var gated = y * projected.Slice(0, channels).Silu();
        var normed = gated.RmsNorm(_epsilon, normWeight, _normsEachGroup ? _groups : 1).Named("norm");
        return block.Linear("out_proj", normed, u.Width);
    }

    public override IEnumerable<Setting> Describe(Architecture model, string prefix)
    {
        int heads = model.Size(prefix + "A_log", 0), channels = model.Size(prefix + "norm.weight", 0);
        int coupling = (model.Size(prefix + "conv1d.weight", 0) - channels) / 2;
        return
        [
            .. Widths(model, prefix),
            .. Convolution(model, prefix),
            new("layer_norm_epsilon", null, _epsilon),
            new("n_groups", "ssm_cfg.ngroups", _groups),
            new("num_heads", null, heads),
            new("head_dim", "ssm_cfg.headdim", channels / heads),
            new("state_size", "ssm_cfg.d_state", coupling / _groups),
            new("time_step_limit", "ssm_cfg.dt_limit", new[] { _leastStep, _mostStep }),
        ];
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

        if (!_hasConfig && BigInteger.GreatestCommonDivisor(heads, (convolved - channels) / 2) > 1)
        {
            throw new InputException(
                $"The shapes of a Mamba-2 block do not show how many groups its {heads} heads form, and there is no "
                + "config. Give its config.json to Model.FromWeights, or put it beside a model.safetensors, or set "
                + "n_groups (--set n_groups=1 is right for the models of state-spaces).");
        }
    }
}
