using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Execution;

/// <summary>An operator that reads both ways, against a plain loop in float64 and its finite differences.</summary>
public sealed class BothWaysTests
{
    private const int Batch = 2, Length = 23, Width = 3;

    private static readonly CallOptions Exact = new() { Precision = Precision.Float64 };

    private static IEnumerable<CallOptions> Options =>
    [
        new(), new() { TileSteps = 5 }, new() { TileSteps = 4, MemoryBudget = 0, DiskBudget = 0 },
    ];

    [Test]
    public void Values_and_forward_derivatives_match_a_plain_loop([Values] bool packed)
    {
        var (x, v, w) = (Inputs(packed), Direction(2), Direction(3));
        TensorData At(double along, double across) => Loop(Moved(Moved(x, v, along), w, across));
        const double Step = 1e-4;

        var (value, tangent, _, second) = new TwoLayers(TestDevice.Cpu).Jvp2(x, v, w, Exact with { TileSteps = 7 });

        Error(value.Y, At(0, 0)).Should().BeLessThan(1e-12);
        Error(tangent.Y, Sum((0.5 / Step, At(Step, 0)), (-0.5 / Step, At(-Step, 0)))).Should().BeLessThan(1e-6);
        double scale = 0.25 / Step / Step;
        var mixed = Sum(
            (scale, At(Step, Step)), (-scale, At(Step, -Step)), (-scale, At(-Step, Step)), (scale, At(-Step, -Step)));
        Error(second.Y, mixed).Should().BeLessThan(1e-5);
    }

    [Test]
    public void Gradients_and_Hessian_products_are_the_adjoints_of_those([Values] bool packed, [Values(4, 99)] int tile)
    {
        var (x, v, w) = (Inputs(packed), Direction(2), Direction(3));
        var layers = new TwoLayers(TestDevice.Cpu);
        var (value, tangent, _, second) = layers.Jvp2(x, v, w, Exact);
        var g = new Random(4).NoiseLike<Outputs>(value);

        var (_, gradient, product) = layers.Hvp(x, g, w, Exact with { TileSteps = tile });

        Dot(v, gradient).Should().BeApproximately(Dot(g, tangent), 1e-10);
        Dot(v, product).Should().BeApproximately(Dot(g, second), 1e-10);
    }

    [Test]
    public void All_five_calls_match_float64_on_every_device(
        [EveryDevice] TestDevice device, [ValueSource(nameof(Options))] CallOptions options)
    {
        var x = Inputs(packed: true);
        var g = new Random(4).NoiseLike<TensorSet>(new TwoLayers(TestDevice.Cpu).Run(x));
        var tensors = TensorSet.Of(
            x.Concat(Direction(2).Under("tangent.")).Concat(Direction(3).Under("tangent2.")).Concat(g.Under("grad.")));

        foreach (var call in Enum.GetValues<Derivative>())
        {
            new TwoLayers(device.Device).Evaluate(call, tensors, options)
                .ShouldMatch(new TwoLayers(TestDevice.Cpu).Evaluate(call, tensors, Exact), 3e-6);
        }
    }

    [Test]
    public void Half_precision_tiles_are_reversed_too([EveryDevice] TestDevice device) =>
        new TwoLayers(device.Device).Run(Inputs(packed: true), new() { Precision = Precision.Float16, TileSteps = 5 })
            .ShouldMatch(new TwoLayers(TestDevice.Cpu).Run(Inputs(packed: true), Exact), 5e-3);

    [Test]
    public void Each_output_is_shown_once_and_progress_reaches_its_total()
    {
        var (x, reports, shown) = (Inputs(packed: false), new List<StepProgress>(), 0L);
        x["grad.y"] = x["x"];
        var results = new TensorSet
        {
            ["y"] = TensorData.Observe<float>((_, numbers) => shown += numbers.Length, Batch, Length, Width),
            ["grad.gate"] = Constant(0, 4 * Width, Width),
        };

        new TwoLayers(TestDevice.Cpu).EvaluateInto(
            Derivative.Grad, x, results, new() { TileSteps = 5, Progress = new Watcher(reports.Add) });

        shown.Should().Be(Batch * Length * Width);
        reports[^1].Done.Should().Be(reports[0].Total);
    }

    [Test]
    public void A_number_that_is_not_finite_is_reported_at_its_own_step()
    {
        var x = Inputs(packed: false);
        x["x"].AsSpan<float>()[9 * Width] = float.NaN;

        new TwoLayers(TestDevice.Cpu).Invoking(layers => layers.Run(x, new() { TileSteps = 5 }))
            .Should().Throw<NonFiniteException>().Which.Step.Should().Be(9);
    }

    [Test]
    public void It_cannot_stream() =>
        new TwoLayers(TestDevice.Cpu).StartRun().Invoking(flow => flow.Push(Inputs(packed: false), new Outputs()))
            .Should().Throw<InputException>().WithMessage("*from the last step to the first*cannot stream*");

    [Test]
    public void Memory_is_the_same_for_ten_times_the_steps([Values] Derivative call)
    {
        long Peak(long length)
        {
            using var device = new CountingDevice();
            var steps = TensorData.Generate<float>((_, numbers) => numbers.Fill(0.5f), length, Width);
            var tensors = new TensorSet { ["gate"] = Inputs(false)["gate"], ["x"] = steps };
            tensors["tangent.x"] = tensors["tangent2.x"] = tensors["grad.y"] = steps;
            var ignored = TensorData.Observe<float>((_, _) => { }, length, Width);
            var results = new TensorSet { [call >= Derivative.Grad ? "grad.x" : "y"] = ignored };
            long before = GC.GetAllocatedBytesForCurrentThread();
            new TwoLayers(device.Device)
                .EvaluateInto(call, tensors, results, new() { MemoryBudget = 0, TileSteps = 4096 });
            (GC.GetAllocatedBytesForCurrentThread() - before).Should().BeLessThan(1 << 20);
            return device.PeakBytes;
        }

        Peak(1_000_000).Should().Be(Peak(100_000));
    }

    private static TensorSet Direction(int seed) => new Random(seed).NoiseLike<TensorSet>(Inputs(packed: false));

    private static TensorSet Inputs(bool packed)
    {
        var random = new Random(1);
        var x = new TensorSet { ["x"] = random.Noise(Batch, Length, Width), ["gate"] = random.Noise(4 * Width, Width) };
        if (packed)
        {
            int[] flags = [.. Enumerable.Range(0, Batch * Length).Select(index => index is 5 or 6 or 23 or 39 ? 1 : 0)];
            x["reset"] = TensorData.From(flags, Batch, Length);
        }

        return x;
    }

    private static TensorSet Moved(TensorSet x, TensorSet direction, double distance) => TensorSet.Of(x.Select(pair =>
        KeyValuePair.Create(pair.Key,
            direction.Find(pair.Key) is { } move ? Sum((1, pair.Value), (distance, move)) : pair.Value)));

    private static TensorData Sum(params (double Factor, TensorData Tensor)[] terms) => TensorData.From(
        terms.Select(term => term.Tensor.ToArray<double>().Select(number => term.Factor * number))
            .Aggregate((sum, next) => sum.Zip(next, (a, b) => a + b)).ToArray(),
        terms[0].Tensor.Shape);

    private static TensorData Loop(TensorSet inputs)
    {
        double[] x = inputs["x"].ToArray<double>(), gate = inputs["gate"].ToArray<double>();
        int[] reset = inputs.Find("reset")?.ToArray<int>() ?? new int[Batch * Length];
        for (int layer = 0; layer < 2; layer++)
        {
            double[] next = [.. x];
            foreach (var (way, sequence, column) in
                from way in Enumerable.Range(0, 2)
                from sequence in Enumerable.Range(0, Batch)
                from column in Enumerable.Range(0, Width)
                select (way, sequence, column))
            {
                double h = 0;
                for (int step = 0; step < Length; step++)
                {
                    int row = (sequence * Length) + (way == 0 ? step : Length - 1 - step);
                    int weights = ((((2 * layer) + way) * Width) + column) * Width;
                    double sum = Enumerable.Range(0, Width)
                        .Sum(input => gate[weights + input] * x[(row * Width) + input]);
                    h = step > 0 && reset[row + way] != 0 ? 0 : h;
                    h = (h / (1 + Math.Exp(-sum))) + Math.Tanh(x[(row * Width) + column]);
                    next[(row * Width) + column] += h;
                }
            }

            x = next;
        }

        return TensorData.From(x, Batch, Length, Width);
    }

    private sealed class TwoLayers(Device device) : CustomOperator<TensorSet>(device)
    {
        protected override void Define(Formula formula)
        {
            var x = formula.Input("x", "channels");
            var gates = formula.Weight("gate", "gates", "channels");
            (Signal Y, Signal H) Scan(int index) =>
                formula.LinearScan(x.Project(gates.Slice(index * Width * Width, Width * Width)).Sigmoid(), x.Tanh());
            for (int layer = 0; layer < 2; layer++)
            {
                var (ahead, back) = (Scan(2 * layer), formula.Backwards(() => Scan((2 * layer) + 1)));
                x += ahead.Y + back.Y;
                formula.Output($"h{layer}", ahead.H * back.H);
            }

            formula.Output("y", x);
        }
    }
}
