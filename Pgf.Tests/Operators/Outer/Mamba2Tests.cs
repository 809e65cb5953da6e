using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators.Outer;

/// <summary>What the reference case does not show of the Mamba-2 block: a lone one of four heads, six wide.</summary>
public sealed class Mamba2Tests
{
    [Test]
    public void Without_a_config_it_is_refused_unless_its_shapes_allow_only_one_group()
    {
        var weights = Weights();
        FluentActions.Invoking(() => Model.FromWeights(weights, TestDevice.Cpu))
            .Should().Throw<InputException>().WithMessage("*how many groups*n_groups*");

        weights["conv1d.weight"] = Constant(1, 18, 1, 4);
        weights["in_proj.weight"] = Constant(1, 34, 6);
        using var model = Model.FromWeights(weights, TestDevice.Cpu);
        model.Signature.Should().StartWith("mamba2 1 ");
    }

    [TestCase("true", 6)]
    [TestCase("false", 12)]
    public void The_gated_norm_is_over_each_group_or_over_all_channels(string perGroup, int normed)
    {
        var (weights, random) = (Weights(), new Random(1));
        weights["in_proj.weight"] = random.Noise(44, 12);
        weights["norm.weight"] = Constant(1, 12);
        weights["out_proj.weight"] = Fill(index => index % 13 == 0 ? 1 : 0, 12, 12);
        using var model = Model.FromWeights(
            weights, $$"""{"n_groups": 2, "layer_norm_epsilon": 0, "norm_per_group": {{perGroup}}}""", TestDevice.Cpu);

        float[] y = model.Run(random.Noise(1, 5, 12)).ToArray<float>();

        bool IsNormed(int width) => y.Chunk(width).All(run => Math.Abs(run.Average(value => value * value) - 1) < 1e-5);
        (IsNormed(normed), IsNormed(normed / 2)).Should().Be((true, false));
    }

    [Test]
    public void Groups_that_the_weights_contradict_are_refused_with_the_setting_to_change() => FluentActions
        .Invoking(() => Model.FromWeights(Weights(), """{"n_groups": 8}""", TestDevice.Cpu))
        .Should().Throw<InputException>().WithMessage("*4 heads*8 groups*n_groups*");

    [Test]
    public void A_clamped_time_step_is_the_limit_and_has_no_gradient([Values(-30, 30)] int bias)
    {
        var (clamped, fixedStep, u) = (Weights(), Weights(), new Random(2).Noise(1, 19, 6));
        clamped["dt_bias"] = Constant(bias, 4);
        fixedStep["dt_bias"] = Constant(Math.Log(Math.Exp(bias < 0 ? 0.1 : 0.5) - 1), 4);
        fixedStep["in_proj.weight"].AsSpan<float>()[^(4 * 6)..].Clear();
        using var limited = Model.FromWeights(clamped, """{"time_step_limit": [0.1, 0.5]}""", TestDevice.Cpu);
        using var free = Model.FromWeights(fixedStep, "{}", TestDevice.Cpu);

        var (value, gradient) = limited.Grad(new ModelInputs { U = u }, new Outputs { Y = u });

        Error(value.Y, free.Run(u)).Should().BeLessThan(1e-6);
        gradient["dt_bias"].ToArray<float>().Should().OnlyContain(element => element == 0);
    }

    [Test]
    public void A_packed_sequence_gives_what_it_gives_alone([EveryDevice] TestDevice device)
    {
        var random = new Random(3);
        using var block = Model.FromWeights(Weights(), "{}", device.Device);
        TensorData u = random.Noise(1, 16, 6), du = Fill(index => index / 6 is >= 3 and < 8 ? 1 : 0, 1, 16, 6);
        var reset = TensorData.From([.. Enumerable.Range(0, 16).Select(t => t is 3 or 8 or 14)], 1, 16);

        var (value, tangent) = block.Jvp(new ModelInputs { U = u, Reset = reset }, new() { U = du });

        var alone = block.Jvp(u.Steps(3, 5), du.Steps(3, 5));
        Error(value.Y.Steps(3, 5), alone.Value).Should().BeLessThan(1e-6);
        Error(tangent.Y.Steps(3, 5), alone.Tangent).Should().BeLessThan(1e-6);
        tangent.Y.Steps(8, 8).ToArray<float>().Should().OnlyContain(element => element == 0);
    }

    [Test]
    public void A_saved_block_keeps_its_config()
    {
        using var folder = new TemporaryFolder();
        using var block = Model.FromWeights(
            Weights(), """{"n_groups": 2, "time_step_limit": [1e-9, 3], "layer_norm_epsilon": 0.5}""", TestDevice.Cpu);
        block.Save(folder.Path);
        using var saved = Model.Load(folder.Path, TestDevice.Cpu);

        saved.Signature.Should().Be("mamba2 2 0.5 1E-09 3 block");
    }

    private static TensorSet Weights()
    {
        var random = new Random(0);
        return new()
        {
            ["in_proj.weight"] = random.Uniform(-0.4, 0.4, 44, 6),
            ["conv1d.weight"] = random.Uniform(-0.5, 0.5, 28, 1, 4),
            ["dt_bias"] = random.Noise(4),
            ["A_log"] = random.Noise(4),
            ["D"] = random.Noise(4),
            ["norm.weight"] = random.Noise(12),
            ["out_proj.weight"] = random.Uniform(-0.3, 0.3, 6, 12),
        };
    }
}
