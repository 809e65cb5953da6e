using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Streaming;

public sealed class FlowLifeTests
{
    [Test]
    public void A_refused_first_piece_leaves_no_trace()
    {
        using var model = Model.FromWeights(new InitialWeights(1).PgfLayer(4), TestDevice.Cpu);
        var random = new Random(1);
        TensorData refused = random.Noise(10, 4), u = random.Noise(10, 4), y = Constant(0, 10, 4);
        using var flow = model.StartRun();

        flow.Invoking(f => f.Push(refused.AsSpan<float>(), new float[3])).Should().Throw<InputException>();
        flow.Push(u.AsSpan<float>(), y.AsSpan<float>());

        Error(y, model.Run(u)).Should().Be(0);
    }

    [Test]
    public void A_flow_goes_on_over_several_cores_after_its_model_is_disposed()
    {
        using var model = Model.FromWeights(new InitialWeights(1).LanguageModel(5, 8, layers: 2), TestDevice.Cpu);
        int[] ids = [.. Enumerable.Range(0, 100).Select(step => step % 5)];
        var expected = model.Run(TensorData.From(ids, 100));
        var y = Constant(0, 100, 5);
        using var flow = model.StartRun(options: new() { TileSteps = 10 });
        flow.Push(ids.AsSpan(0, 10), y.AsSpan<float>()[..50]);

        model.Dispose();
        flow.Push(ids.AsSpan(10), y.AsSpan<float>()[50..]);

        Error(y, expected).Should().BeLessThan(1e-6);
    }
}
