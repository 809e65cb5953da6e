using Pgf.Tests.Files;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Models;

/// <summary>What the reference case does not show of the Mamba-3 block: a lone one of two heads, two wide.</summary>
public sealed class Mamba3Tests
{
    // The rows of in_proj: z and x for two channels, B and C for four states, then dt, rate, share and one angle.
    private const int Rates = 14, Angle = 18, Rows = 19;

    /// <summary>The angle moves by about 2 a step, and its tangent along the weights by about 1.</summary>
    [Test]
    public void After_a_million_steps_the_tangent_is_as_accurate_as_at_first()
    {
        const int Length = 1_000_000, Last = 10_000;
        var random = new Random(1);
        var weights = Weights();
        weights["in_proj.weight"].AsSpan<float>()[2 * Angle] = 2;
        weights["in_proj.weight"].AsSpan<float>()[2 * Rates] = -30;
        var u = Fill(index => index % 2 == 0 ? 1 : random.NextDouble() - 0.5, 1, Length, 2);
        var direction = new ModelInputs { U = random.Noise(1, Length, 2), ["dt_bias"] = Constant(1, 2) };
        using var model = Model.FromWeights(weights, TestDevice.Cpu);

        var single = model.Jvp(new ModelInputs { U = u }, direction);
        var exact = model.Jvp(new ModelInputs { U = u }, direction, new() { Precision = Precision.Float64 });

        double error = Error(single.Tangent.Y.Steps(Length - Last, Last), exact.Tangent.Y.Steps(Length - Last, Last));
        TestContext.Out.WriteLine($"mamba3: {error:E1}");
        error.Should().BeLessThan(2e-6);
    }

    [Test]
    public void A_packed_sequence_gives_what_it_gives_alone([EveryDevice] TestDevice device)
    {
        using var block = Model.FromWeights(Weights(), device.Device);
        TensorData u = new Random(3).Noise(1, 16, 2), du = Fill(index => index / 2 is >= 3 and < 8 ? 1 : 0, 1, 16, 2);
        var reset = TensorData.From([.. Enumerable.Range(0, 16).Select(t => t is 3 or 8 or 14)], 1, 16);

        var (value, tangent) = block.Jvp(new ModelInputs { U = u, Reset = reset }, new() { U = du });

        var alone = block.Jvp(u.Steps(3, 5), du.Steps(3, 5));
        Error(value.Y.Steps(3, 5), alone.Value).Should().BeLessThan(1e-6);
        Error(tangent.Y.Steps(3, 5), alone.Tangent).Should().BeLessThan(1e-6);
        tangent.Y.Steps(8, 8).ToArray<float>().Should().OnlyContain(element => element == 0);
    }

    [Test]
    public void It_starts_from_a_state_of_zeros_and_hands_on_its_angle()
    {
        using var block = Model.FromWeights(Weights(), TestDevice.Cpu);
        TensorData u = new Random(5).Noise(1, 16, 2), du = new Random(6).Noise(1, 16, 2);
        var whole = block.Jvp(new ModelInputs { U = u }, new() { U = du }, new() { Taps = ["h"] });

        var first = block.Jvp(
            new ModelInputs { U = u.Steps(0, 7), H0 = Constant(0, whole.Value.H.Shape) }, new() { U = du.Steps(0, 7) });
        var second = block.Jvp(
            new ModelInputs { U = u.Steps(7, 9), H0 = first.Value.H },
            new() { U = du.Steps(7, 9), H0 = first.Tangent.H });

        Error(second.Value.Y, whole.Value.Y.Steps(7, 9)).Should().BeLessThan(2e-6);
        Error(second.Tangent.Y, whole.Tangent.Y.Steps(7, 9)).Should().BeLessThan(2e-6);
    }

    [Test]
    public void An_early_checkpoints_rate_goes_through_softplus()
    {
        // With a first input of 1 the rate is a constant, and softplus(1) = 1 + 0.3133.
        var (early, late, random) = (Weights(), Weights(), new Random(4));
        var u = Fill(index => index % 2 == 0 ? 1 : random.NextDouble(), 1, 19, 2);
        foreach (var (weights, rate) in new[] { (early, 1f), (late, MathF.Log(1 + MathF.E) - 1) })
            new[] { rate, 0, rate, 0 }.CopyTo(weights["in_proj.weight"].AsSpan<float>()[(2 * Rates)..]);
        using var withSoftplus = Model.FromWeights(early, """{"rate_softplus": true}""", TestDevice.Cpu);
        using var usual = Model.FromWeights(late, TestDevice.Cpu);

        Error(withSoftplus.Run(u), usual.Run(u)).Should().BeLessThan(1e-6);
    }

    [TestCase("""{"ssm_cfg": {"is_mimo": true}}""", "*ssm_cfg.is_mimo*")]
    [TestCase("""{"ssm_cfg": {"is_outproj_norm": true}}""", "*ssm_cfg.is_outproj_norm*")]
    [TestCase("""{"ssm_cfg": {"ngroups": 2}}""", "*ssm_cfg.ngroups is '2'*rows for 1*")]
    public void What_it_lacks_is_refused_by_name(string config, string message) =>
        Sample.ShouldRefuse(() => Model.FromWeights(Weights(), config, TestDevice.Cpu), message);

    private static TensorSet Weights()
    {
        var random = new Random(0);
        return new()
        {
            ["in_proj.weight"] = random.Uniform(-0.7, 0.7, Rows, 2),
            ["B_bias"] = random.Noise(2, 1, 4),
            ["C_bias"] = random.Noise(2, 1, 4),
            ["B_norm.weight"] = random.Noise(4),
            ["C_norm.weight"] = random.Noise(4),
            ["dt_bias"] = Constant(0, 2),
            ["D"] = Constant(0, 2),
            ["out_proj.weight"] = random.Noise(2, 2),
        };
    }
}
