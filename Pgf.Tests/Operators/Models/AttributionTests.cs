using Pgf.Tests.Files;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Models;

public sealed class AttributionTests
{
    private const int Length = 12, Step = 8, Logit = 2;

    private static readonly int[] Tokens = new Random(1).GetItems([0, 1, 2, 3, 4], Length);
    private static readonly TensorData Ids = TensorData.From(Tokens, 1, Length);

    [Test]
    public void A_whole_step_along_a_change_of_token_gives_the_changed_sequence(
        [Values("mamba", "caduceus")] string name)
    {
        using var model = Model.Load(Sample.Model(name), TestDevice.Cpu);
        float[] embeddings = model.Embed(Ids).ToArray<float>();
        float[] change = model.ChangeOfToken(Ids, 3, 6).ToArray<float>();

        var moved = model.Run(Fill(index => embeddings[index] + change[index], 1, Length, model.InputWidth));

        Error(model.Run(model.Embed(Ids)), model.Run(Ids)).Should().Be(0);
        Error(moved, model.Run(TensorData.From([.. Tokens[..3], 6, .. Tokens[4..]], 1, Length)))
            .Should().BeLessThan(1e-5);
    }

    [Test]
    public void Integrated_gradients_sum_to_the_change_in_the_logit([Values("mamba", "mamba2", "caduceus")] string name)
    {
        using var model = Model.Load(Sample.Model(name), TestDevice.Cpu);
        double At(TensorData input) => model.Run(input).ToArray<double>()[(Step * model.OutputWidth) + Logit];
        double change = At(Ids) - At(Constant(0, 1, Length, model.InputWidth));

        var found = model.IntegratedGradients(Ids, Logit, Step);

        TestContext.Out.WriteLine($"{name}: {found.CompletenessError:E1} of {change:G3}, {found.Gradients} calls");
        found.Change.Should().BeApproximately(change, 1e-5);
        found.Scores.Sum().Should().BeApproximately(change, 0.01 * Math.Abs(change));
        found.CompletenessError.Should().BeLessThan(0.01);
        found.Scores.Skip(Step + 1).Any(score => score != 0).Should().Be(!model.IsCausal);
    }

    [Test]
    public void Each_score_is_that_of_a_fine_sum_of_gradients([EveryDevice] TestDevice device)
    {
        const int Points = 100;
        var design = new ModelDesign("mamba") { Width = 6, Layers = 1, States = 3 };
        using Model backbone = Model.Create(design, device.Device), onCpu = Model.Create(design, TestDevice.Cpu);
        using Model model = backbone.WithHead(3, Pooling.Mean), exact = onCpu.WithHead(3, Pooling.Mean);
        var baseline = TensorData.From(new int[Length], 1, Length);
        float[] start = exact.Embed(baseline).ToArray<float>(), end = exact.Embed(Ids).ToArray<float>();
        double[] expected = new double[Length];
        for (double place = 0.5 / Points; place < 1; place += 1.0 / Points)
        {
            var x = Fill(index => start[index] + (place * (end[index] - start[index])), 1, Length, 6);
            var pick = new Outputs { Y = Fill(index => index == Logit ? 1 : 0, 1, 3) };
            foreach (var (index, slope) in exact.Grad(new() { InputsEmbeds = x }, pick).Gradient.InputsEmbeds!
                .ToArray<double>().Index())
            {
                expected[index / 6] += slope * (end[index] - start[index]) / Points;
            }
        }

        var found = model.IntegratedGradients(Ids, Logit, baseline: baseline);

        Error(TensorData.From(found.Scores.ToArray(), Length), TensorData.From(expected, Length))
            .Should().BeLessThan(0.01);
    }

    [Test]
    public void What_is_out_of_range_is_refused()
    {
        using var model = Model.Load(Sample.Model("mamba"), TestDevice.Cpu);

        Sample.ShouldRefuse(() => model.Embed(TensorData.From([1, 7], 2)), "*input_ids*7*");
        Sample.ShouldRefuse(() => model.ChangeOfToken(Ids, Length, 0), "*step is 12*0 to 11*");
        Sample.ShouldRefuse(() => model.IntegratedGradients(Ids, 7), "*output is 7*0 to 6*");
        Sample.ShouldRefuse(() => model.IntegratedGradients(Ids.Reshape(2, 6), 0), "*one sequence*");
    }
}
