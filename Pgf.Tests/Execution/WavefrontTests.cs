using Pgf.Models;
using Pgf.Tests.Support;

namespace Pgf.Tests.Execution;

public sealed class WavefrontTests
{
    private static readonly TensorSet Weights = new InitialWeights(1).LanguageModel(5, 8, layers: 3, states: 4);

    [Test]
    public void Tiles_on_several_cores_give_the_same_bits_on_any_schedule(
        [Values(2, 5)] int threads, [Values(0, 20_000, 1 << 30)] int budget)
    {
        var random = new Random(1);
        var tensors = new TensorSet
        {
            ["inputs_embeds"] = random.Noise(2, 1_500, 8),
            ["reset"] = TensorData.From([.. Enumerable.Range(0, 3_000).Select(row => row % 401 == 0)], 2, 1_500),
            ["tangent.inputs_embeds"] = random.Noise(2, 1_500, 8),
            ["grad.y"] = random.Noise(2, 1_500, 5),
        };
        var options = new CallOptions { TileSteps = 23, MemoryBudget = budget, DiskBudget = budget };

        foreach (var call in new[] { Derivative.Jvp, Derivative.Hvp })
        {
            On(threads, model => model.Evaluate(call, tensors, options))
                .ShouldMatch(On(1, model => model.Evaluate(call, tensors, options)), 0);
        }
    }

    [Test]
    public void The_earliest_error_is_the_one_reported([Range(100, 103)] int tile)
    {
        var u = new Random(2).Noise(1, 2_000, 8);
        u.AsSpan<float>()[((tile * 10) + 9) * 8] = float.NaN;

        FluentActions.Invoking(() => On(4, model => model.Run(u, new CallOptions { TileSteps = 10 })))
            .Should().Throw<NonFiniteException>().Which.Step.Should().Be((tile * 10) + 9);
    }

    [Test]
    public void The_callers_tensors_are_read_and_written_in_order()
    {
        List<long> read = [], written = [];
        var x = new ModelInputs
        {
            InputIds = TensorData.Generate<int>((start, ids) => Fill(read, start, ids), 1, 5_000),
        };
        var y = new Outputs { Y = TensorData.Observe<float>((start, _) => written.Add(start / 5), 1, 5_000, 5) };

        On(3, model =>
        {
            model.EvaluateInto(Derivative.Run, x, y, new CallOptions { TileSteps = 10 });
            return y;
        });

        read.Should().Equal(Enumerable.Range(0, 500).Select(tile => tile * 10L)).And.Equal(written);
    }

    private static void Fill(List<long> starts, long start, Span<int> ids)
    {
        starts.Add(start);
        ids.Fill(1);
    }

    private static T On<T>(int threads, Func<Model, T> call)
    {
        using var device = Device.Cpu(threads);
        using var model = Model.FromWeights(Weights, device);
        return call(model);
    }
}
