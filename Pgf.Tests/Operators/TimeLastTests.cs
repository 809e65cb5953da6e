using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators;

public sealed class TimeLastTests
{
    private static readonly CallOptions TimeLast = new() { TimeLast = true };

    [Test]
    public void A_batch_of_tokens_has_its_time_last_already()
    {
        using var model = Model.FromWeights(new InitialWeights(1).LanguageModel(5, 8, layers: 1), TestDevice.Cpu);
        var ids = TensorData.From([0, 1, 2, 3, 4, 0], 2, 3);

        Error(model.Run(ids, TimeLast), model.Run(ids)).Should().Be(0);
    }

    [Test]
    public void One_sequence_may_have_its_batch_axis_in_some_tensors_only([Values] bool inInput)
    {
        using var model = Model.FromWeights(new InitialWeights(1).PgfLayer(4), TestDevice.Cpu);
        var random = new Random(1);
        TensorData u = random.Noise(inInput ? [1, 4, 4] : [4, 4]), du = random.Noise(inInput ? [4, 4] : [1, 4, 4]);

        Error(model.Jvp(u.SwapLastAxes(), du.SwapLastAxes(), TimeLast).Tangent, model.Jvp(u, du).Tangent)
            .Should().Be(0);
    }

    [Test]
    public void Heads_are_not_taken_for_a_batch()
    {
        var (x, sum) = (new Random(2).Noise(5, 2, 3), new RunningSum());

        sum.Run(new() { ["x"] = x.Permute(1, 2, 0) }, TimeLast).ShouldMatch(sum.Run(new() { ["x"] = x }), 0);
    }

    private sealed class RunningSum() : CustomOperator<TensorSet>(TestDevice.Cpu)
    {
        protected override void Define(Formula formula)
        {
            var x = formula.Input("x", "heads", "features");
            formula.Output("y", formula.LinearScan(x.Sigmoid(), x).Y, "heads", "features");
        }
    }
}
