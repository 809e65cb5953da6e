using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>The Mamba block; or, given an ε for its weightless norms of dt, B and C, Falcon-Mamba's.</summary>
internal sealed class MambaMixer(double? normEpsilon) : Mixer
{
    public override string Signature =>
        normEpsilon is null ? "mamba" : FormattableString.Invariant($"falcon-mamba {normEpsilon}");

    public override Signal Apply(string prefix, Signal input, Signal? residual)
    {
        var graph = input.Graph;
        var rates = -graph.Shared(prefix + "A_log", "channels", "states").Exp();
        var stepWeight = graph.Shared(prefix + "dt_proj.weight", "channels", "time-step ranks");
        (int channels, int states, int rank) =
            (graph.Size("channels"), graph.Size("states"), graph.Size("time-step ranks"));

        var xz = Architecture.Linear(input, prefix + "in_proj", 2L * channels);
        var x = Convolve(prefix, xz.Slice(0, channels));
        var selection = Architecture.Linear(x, prefix + "x_proj", rank + (2L * states));
        Signal Part(int start, int width) =>
            normEpsilon is { } epsilon ? selection.Slice(start, width).RmsNorm(epsilon) : selection.Slice(start, width);
        var scan = new DiagonalScan(
            x, Part(0, rank).Project(stepWeight), rates, Part(rank, states), Part(rank + states, states))
        {
            Softplus = true,
            DeltaBias = graph.OptionalShared(prefix + "dt_proj.bias", "channels"),
            Skip = graph.Shared(prefix + "D", "channels"),
            Gate = xz.Slice(channels, channels),
            Reset = graph.Reset(),
        }.Apply();
        return Architecture.Linear(scan.Output, prefix + "out_proj", input.Width, residual);
    }
}
