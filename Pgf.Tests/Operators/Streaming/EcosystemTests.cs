using System.Diagnostics.Metrics;
using System.Numerics.Tensors;
using CommunityToolkit.HighPerformance;
using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Streaming;

/// <summary>The library among .NET's own tensors, two-dimensional spans and metrics.</summary>
public sealed class EcosystemTests
{
    private readonly Model _block = Model.FromWeights(new InitialWeights(1).MambaBlock(6, 4), TestDevice.Cpu);
    private readonly TensorData _u = new Random(1).Noise(40, 6);

    [OneTimeTearDown]
    public void CleanUp() => _block.Dispose();

    [Test]
    public void A_numerics_tensor_is_read_and_written_in_place_even_as_a_slice()
    {
        var longer = Tensor.CreateFromShape<float>([45, 6]);
        var y = longer.Slice(5, 0);
        var x = new ModelInputs { U = TensorData.FromTensor(_u.ToTensor<float>()) };

        _block.EvaluateInto(Derivative.Run, x, new Outputs { Y = TensorData.FromTensor(y) });

        longer.Skip(30).Should().Equal(_block.Run(_u).ToArray<float>());
        longer.Take(30).Should().AllBeEquivalentTo(0f);
    }

    [Test]
    public void A_transposed_numerics_tensor_is_an_input_but_no_destination()
    {
        var transposed = TensorData.FromTensor(Tensor.Transpose(_u.SwapLastAxes().ToTensor<float>()));

        Error(_block.Run(transposed), _block.Run(_u)).Should().Be(0);
        _block.Invoking(
            it => it.EvaluateInto(Derivative.Run, new ModelInputs { U = _u }, new Outputs { Y = transposed }))
            .Should().Throw<InputException>().WithMessage("*must be dense*");
    }

    [Test]
    public void Columns_of_a_wider_array_are_pushed_like_spans()
    {
        var table = new float[40, 20];
        _u.AsSpan<float>().AsSpan2D(40, 6).CopyTo(table.AsSpan2D(0, 1, 40, 6));
        var dy = new float[40, 6];
        using var flow = _block.StartJvp();

        flow.Push(table.AsSpan2D(0, 1, 40, 6), table.AsSpan2D(0, 1, 40, 6), table.AsSpan2D(0, 10, 40, 6), dy);

        var expected = _block.Jvp(_u, _u);
        table.AsSpan2D(0, 10, 40, 6).ToArray().Cast<float>().Should().Equal(expected.Value.ToArray<float>());
        dy.Cast<float>().Should().Equal(expected.Tangent.ToArray<float>());
        flow.Invoking(it => it.Push(new float[6, 40], default, default, default))
            .Should().Throw<InputException>().WithMessage("u has 6 rows of 40*");
    }

    [Test]
    [NonParallelizable]
    public void The_meter_counts_the_steps_of_each_call()
    {
        var counted = new List<(long Steps, object? Call)>();
        using var listener = new MeterListener();
        listener.InstrumentPublished = (instrument, self) =>
            (instrument is { Meter.Name: "Pgf", Name: "pgf.steps" } ? self : null)?.EnableMeasurementEvents(instrument);
        listener.SetMeasurementEventCallback<long>((_, steps, tags, _) => counted.Add((steps, tags[0].Value)));
        listener.Start();

        _block.Jvp(_u, _u);
        _block.Grad(new() { U = _u }, new() { Y = _u });

        counted.Should().Equal((40, "jvp"), (40, "grad"));
    }
}
