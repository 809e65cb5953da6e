using Pgf.Files;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>
/// The Mamba-3 block: a scan by the trapezoid rule, whose B and C turn by a running angle. Until the scan, a signal
/// with a column for each state and head has the heads as its last axis, so that a run of states is a slice.
/// </summary>
internal sealed class Mamba3Mixer : Mixer
{
    private const double NormEpsilon = 1e-5;

    private readonly double _leastRate;
    private readonly bool _softplusRate;

    public Mamba3Mixer(Config config)
    {
        config.Refuse("Mamba-3 with several inputs and outputs", "ssm_cfg.is_mimo", field => field.Flag() == true);
        config.Refuse("a norm before Mamba-3's out_proj", "ssm_cfg.is_outproj_norm", field => field.Flag() == true);
        _leastRate = config.Epsilon("ssm_cfg.A_floor") ?? 1e-4;
        _softplusRate = config["rate_softplus"].Flag() ?? false;
    }

    public override string Signature => FormattableString.Invariant($"mamba3 {_leastRate} {_softplusRate}");

    public override (string? ModelType, string Class) Names => (null, "Mamba3");

    public override Signal Apply(Module block, Signal u)
    {
        var (graph, reset) = (block.Graph, block.Graph.Reset());
        block.Weight("B_bias", "heads", 1, "states");
        var (heads, states, channels, groups, angles) = Sizes(block.Model, block.Prefix);
        if (channels % heads != 0 || groups < 1 || heads % groups != 0 || states % 2 != 0 || angles < 1
            || 2 * angles > states)
        {
            throw new InputException(
                $"The rows of {block.Prefix}in_proj.weight are not those of z and x for {channels} channels, of B and "
                + $"C for groups of {states} states, three for each of {heads} heads, and an angle for some pairs.");
        }

        var (projected, start) = (block.Linear("in_proj", u, "projected columns"), 0);
        Signal Next(int width) => projected.Slice((start += width) - width, width);
        var (z, x, b, c) = (Next(channels), Next(channels), Next(groups * states), Next(groups * states));
        var delta = (Next(heads) + block.Weight("dt_bias", "heads")).Softplus();
        var logDecay = -(delta * Rate(Next(heads)).Max(_leastRate));
        var ownShare = Next(heads).Sigmoid() * delta;
        var turn = (Next(angles).Tanh() * Math.PI).Repeat(heads) * delta.RepeatRow(angles);

        var fixedTurn = DetachNode.Of(turn);
        var rotor = Rotor(fixedTurn);
        b = Rotate(Spread(block, "B", b, heads, groups), rotor);
        c = Rotate(Spread(block, "C", c, heads, groups), rotor);

        // A step's B xᵀ has one weight at that step, and another at the next. So the scan takes it a step late, with
        // both, and the step's own output takes it directly.
        var lateB = ConvolveNode.Delay(b, reset);
        var scan = new OuterScan(c, lateB.Transpose(states), ConvolveNode.Delay(x, reset), heads)
        {
            LogDecay = logDecay,
            Gain = logDecay.Exp() * (ConvolveNode.Delay(ownShare, reset) + (delta - ownShare)),
            Reset = reset,
        };
        var own = ((b * c).Transpose(states).Sum(states) * ownShare) + block.Weight("D", "heads");
        var y = ScanWithTurn(scan, c, lateB, turn - fixedTurn) + (x * own.Repeat(channels / heads));
        return block.Linear("out_proj", y * z.Silu(), u.Width);
    }

    public override IEnumerable<Setting> Describe(Architecture model, string prefix)
    {
        var (heads, states, channels, groups, angles) = Sizes(model, prefix);
        return
        [
            .. Widths(model, prefix),
            new(null, "ssm_cfg.d_state", states),
            new(null, "ssm_cfg.headdim", channels / heads),
            new(null, "ssm_cfg.ngroups", groups) { Evidence = $"{prefix}in_proj.weight has rows for {groups}" },
            new(null, "ssm_cfg.rope_fraction", 2.0 * angles / states),
        ];
    }

    /// <summary>There are fewer angles than states, so the rows of in_proj show how many groups there are.</summary>
    private static (int Heads, int States, int Channels, int Groups, int Angles) Sizes(
        Architecture model, string prefix)
    {
        (int heads, int states) = (model.Size(prefix + "B_bias", 0), model.Size(prefix + "B_bias", 2));
        int channels = model.Size(prefix + "out_proj.weight", 1);
        long rest = Math.Max(0, model.Size(prefix + "in_proj.weight", 0) - (2L * channels) - (3L * heads));
        return (heads, states, channels, (int)(rest / (2L * states)), (int)(rest % (2L * states)));
    }

    /// <summary>The first and the second state of each pair, for each head.</summary>
    private static (Signal First, Signal Second) Spread(Module block, string name, Signal x, int heads, int groups)
    {
        var weight = block.Weight(name + "_norm.weight", "states").RepeatRow(groups);
        var normed = x.RmsNorm(NormEpsilon, weight, groups).Named(name + "_norm").Transpose(x.Width / 2);
        var bias = block.Weight(name + "_bias", "heads", 1, "states");
        bias = bias.Transpose(bias.Width / 2);
        static Signal Half(Signal pairs, int half, int rows) =>
            pairs.Slice(half * pairs.Width / 2, pairs.Width / 2).Transpose(rows);
        Signal Part(int half) => Half(normed, half, groups).Repeat(heads / groups) + Half(bias, half, heads);
        return (Part(0), Part(1));
    }

    /// <summary>
    /// The cosine and sine of the running sum θ of the turns. θ grows without bound, so it is never held: the complex
    /// scan keeps exp(iθ) − 1 in more than float32, which starts at zero and is reset as any other state.
    /// </summary>
    private static (Signal Cos, Signal Sin) Rotor(Signal turn)
    {
        var (graph, width) = (turn.Graph, turn.Width);
        Signal Each(double real, double imaginary, int count) => graph.Constant([real, imaginary]).RepeatRow(count);
        var (one, i) = (graph.Constant(1, 2 * width).To(Extent.PerStep), Each(0, 1, 2 * width));
        var both = new DiagonalScan(one, turn.RepeatRow(2), i, i, Signal.Join(Each(1, 0, width), Each(0, -1, width)))
        {
            IsComplex = true,
            Discretization = Discretization.Zoh,
            Reset = graph.Reset(),
        }.Apply().Output;

        // Nothing damps this state's rounding errors, which would change its length.
        var (cos, sin) = (both.Slice(0, width) + 1, both.Slice(width, width));
        var length = (cos.Square() + sin.Square()).Sqrt();
        return (cos / length, sin / length);
    }

    /// <summary>The first states of the pairs that turn, then their second states, then all the others.</summary>
    private static Signal Rotate((Signal First, Signal Second) pairs, (Signal Cos, Signal Sin) by)
    {
        (int width, int rest) = (by.Cos.Width, pairs.First.Width - by.Cos.Width);
        var (p, q) = (pairs.First.Slice(0, width), pairs.Second.Slice(0, width));
        Signal[] others = rest == 0 ? [] : [pairs.First.Slice(width, rest), pairs.Second.Slice(width, rest)];
        return Signal.Join([(p * by.Cos) - (q * by.Sin), (p * by.Sin) + (q * by.Cos), .. others]);
    }

    /// <summary>
    /// The scan, with the derivatives of the angle. They grow as the angle does, so their differences would cancel if
    /// they went through the rotor. Instead, with J the quarter turn and d the sum between two steps of a change that
    /// is zero in value, the further rotation exp(−Jd) equals 2 − (1 + J)/2·exp(d) − (1 − J)/2·exp(−d) to the second
    /// order. Those two exponentials are decays, which a second scan sums over just the steps between.
    /// </summary>
    private static Signal ScanWithTurn(OuterScan scan, Signal c, Signal b, Signal change)
    {
        (int width, int keys) = (change.Width, 4 * change.Width / scan.Heads);
        var (p, q) = (c.Slice(0, width), c.Slice(width, width));
        var (sum, difference) = ((p + q) * -0.5, (p - q) * 0.5);
        var doubled = c.Graph.Constant([.. Enumerable.Range(0, c.Width).Select(key => key < 2 * width ? 2.0 : 1)]);
        var exponent = Signal.Join(change.RepeatRow(2), (-change).RepeatRow(2));
        var turning = scan with
        {
            Q = Signal.Join(sum, difference, -difference, sum).Transpose(keys),
            K = (b.Slice(0, 2 * width).RepeatRow(2) * exponent.Exp()).Transpose(keys),
            LogDecay = (exponent + scan.LogDecay!.RepeatRow(keys)).Transpose(keys),
        };
        return (scan with { Q = (c * doubled).Transpose(scan.Keys) }).Apply().Output + turning.Apply().Output;
    }

    /// <summary>1 + r above zero, and 1/(1 − r) below. Early checkpoints have softplus, and do not say so.</summary>
    private Signal Rate(Signal r)
    {
        if (_softplusRate)
            return r.Softplus();
        var above = r.Max(0);
        return above + (1 / (above - r + 1));
    }
}
