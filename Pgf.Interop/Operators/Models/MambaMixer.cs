using Pgf.Files;
using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>The Mamba block; or, given an ε for its weightless norms of dt, B and C, Falcon-Mamba's.</summary>
internal sealed class MambaMixer(double? epsilon = null) : Mixer
{
    public override string Signature =>
        epsilon is null ? "mamba" : FormattableString.Invariant($"falcon-mamba {epsilon}");

    public override (string? ModelType, string Class) Names =>
        epsilon is null ? ("mamba", "Mamba") : ("falcon_mamba", "FalconMamba");

    public static MambaMixer Falcon(Config config) => new(config.Epsilon("mixer_rms_eps") ?? 1e-6);

    public override Signal Apply(Module block, Signal u)
    {
        var graph = block.Graph;
        var rates = -block.Weight("A_log", "channels", "states").Exp();
        block.Weight("dt_proj.weight", "channels", "time-step ranks");
        (int channels, int states, int rank) =
            (graph.Size("channels"), graph.Size("states"), graph.Size("time-step ranks"));

        var xz = block.Linear("in_proj", u, 2L * channels);
        var x = Convolve(block, xz.Slice(0, channels)).Silu();
        var selection = block.Linear("x_proj", x, rank + (2L * states));
        Signal Part(int start, int width) =>
            epsilon is null ? selection.Slice(start, width) : selection.Slice(start, width).RmsNorm(epsilon.Value);
        var delta = block.Linear("dt_proj", Part(0, rank), "channels").Softplus();
        var scan = new DiagonalScan(x, delta, rates, Part(rank, states), Part(rank + states, states))
        {
            Reset = graph.Reset(),
        };
        var y = scan.Apply().Output + (x * block.Weight("D", "channels"));
        return block.Linear("out_proj", y * xz.Slice(channels, channels).Silu(), u.Width);
    }

    public override IEnumerable<Setting> Describe(Architecture model, string prefix) =>
    [
        .. Widths(model, prefix),
        .. Convolution(model, prefix),
        new("state_size", "ssm_cfg.d_state", model.Size(prefix + "A_log", 1)),
        new("time_step_rank", "ssm_cfg.dt_rank", model.Size(prefix + "dt_proj.weight", 1)),
        new("mixer_rms_eps", null, epsilon),
    ];
}

internal static partial class NewModels
{
    /// <summary>
    /// One Mamba block, twice as wide inside. So many residual layers of it add up to the variance of one.
    /// </summary>
    public static TensorSet MambaBlock(
        this InitialWeights draw, int width, int states = 16, string prefix = "", int layers = 1)
    {
        const int Taps = 4;
        int channels = 2 * width, rank = (width + 15) / 16;
        draw.Uniform(prefix + "in_proj.weight", width, 2 * channels, width);
        draw.Uniform(prefix + "conv1d.weight", Taps, channels, 1, Taps);
        draw.Uniform(prefix + "conv1d.bias", Taps, channels);
        draw.Uniform(prefix + "x_proj.weight", channels, rank + (2 * states), channels);
        draw.Uniform(prefix + "dt_proj.weight", rank, channels, rank);

        // Softplus of this bias is log-uniform from 0.001 to 0.1.
        draw.Fill(prefix + "dt_proj.bias", _ => Math.Log(Math.Exp(0.001 * Math.Pow(100, draw.Next())) - 1), channels);
        draw.Fill(prefix + "A_log", index => Math.Log(1 + (index % states)), channels, states);
        draw.Fill(prefix + "D", _ => 1, channels);
        return draw.Uniform(prefix + "out_proj.weight", channels * layers, width, channels);
    }
}
