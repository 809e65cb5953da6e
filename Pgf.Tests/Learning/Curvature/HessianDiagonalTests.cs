using Pgf.Tests.Support;
using static Pgf.Tests.Online.Recurrences;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Curvature;

public class HessianDiagonalTests
{
    private static readonly CallOptions InFloat64 = new() { Precision = Precision.Float64 };

    [Test]
    public void A_scans_diagonal_equals_products_with_unit_vectors(
        [EveryDevice] TestDevice device, [Values] Discretization discretization)
    {
        var random = new Random(1);
        SelectiveScan On(Device place) => new(place) { Discretization = discretization, DeltaSoftplus = true };
        var x = Steps(random, 2, 41).With(Parameters(random, 2));
        var g = new Outputs { Y = random.Noise(2, 41, Channels), H = random.Noise(2, Channels, States) };

        var diagonal = On(device.Device).HessianDiagonal(x, g, new CallOptions { TileSteps = 33 });

        diagonal.Keys.Should().Equal("A", "D", "delta_bias");
        foreach (var (name, actual) in diagonal)
        {
            var expected = ByUnitVectors<SelectiveInputs>(
                name, actual, v => On(TestDevice.Cpu).Hvp(x, g, v, InFloat64).Product);
            Error(actual.ToArray<double>(), expected).Should().BeLessThan(1e-5, name);
        }
    }

    [Test]
    public void A_layers_diagonal_under_a_loss_equals_products_with_unit_vectors(
        [EveryDevice] TestDevice device, [Values] bool custom)
    {
        var random = new Random(2);
        var loss = custom ? Loss.Custom((y, targets) => ((y - targets).Square() + 1).Log()) : Loss.MeanSquaredError;
        using Model layer = Layer(device.Device), reference = Layer(TestDevice.Cpu);
        var x = new ModelInputs { U = random.Noise(2, 37, Channels), Reset = Resets(2, 37) };
        var targets = random.Noise(2, 37, Channels);

        var diagonal = layer.WithLoss(loss).HessianDiagonal(x, targets, new CallOptions { TileSteps = 20 });

        diagonal.Keys.Should().Equal("A_log", "D", "dt_proj.bias");
        foreach (var (name, actual) in diagonal)
        {
            var expected = ByUnitVectors<ModelInputs>(
                name, actual, v => reference.WithLoss(loss).Hvp(x, targets, v, InFloat64).Product);
            Error(actual.ToArray<double>(), expected).Should().BeLessThan(1e-5, name);
        }
    }

    [Test]
    public void In_float64_any_cotangents_and_tiles_give_the_diagonal(
        [Values] Discretization discretization, [Values("y", "h", "y h")] string cotangents)
    {
        var random = new Random(6);
        var scan = new SelectiveScan(TestDevice.Cpu)
        {
            Discretization = discretization,
            DeltaSoftplus = cotangents != "y h",
        };
        var x = Steps(random, 2, 90).With(Parameters(random, 2));
        var g = new Outputs();
        foreach (string name in cotangents.Split(' '))
            g[name] = name == "y" ? random.Noise(2, 90, Channels) : random.Noise(2, Channels, States);

        var diagonal = scan.HessianDiagonal(x, g, InFloat64 with { TileSteps = random.Next(1, 70) });

        diagonal.Keys.Should().Equal("A", "D", "delta_bias");
        foreach (var (name, actual) in diagonal)
        {
            var expected = ByUnitVectors<SelectiveInputs>(name, actual, v => scan.Hvp(x, g, v, InFloat64).Product);
            Error(actual.ToArray<double>(), expected).Should().BeLessThan(1e-10, name);
        }
    }

    [Test]
    public void Under_any_decay_a_long_steady_sequence_keeps_each_entry_within_1e_5([EveryDevice] TestDevice device)
    {
        int length = device.IsCpu ? 200_000 : 4_000;
        var x = new SelectiveInputs
        {
            U = Constant(1, length, 12),
            Delta = Constant(0.1, length, 12),
            A = Fill(channel => -Math.Exp(-16 + (2 * channel)), 12, 1),
            B = Constant(1, length, 1),
            C = Constant(1, length, 1),
        };
        var g = new Outputs { Y = x.U };

        var actual = new SelectiveScan(device.Device).HessianDiagonal(x, g).A.ToArray<double>();

        // Each channel is apart from the others, so one product with ones gives all entries.
        double[] expected = new SelectiveScan(TestDevice.Cpu)
            .Hvp(x, g, new SelectiveInputs { A = Constant(1, 12, 1) }, InFloat64).Product.A.ToArray<double>();
        double[] errors = [.. actual.Zip(expected, (a, e) => Math.Abs((a / e) - 1))];
        TestContext.Out.WriteLine($"Errors: {string.Join(", ", errors.Select(error => $"{error:G2}"))}");
        errors.Should().OnlyContain(error => error < 1e-5);
    }

    [Test]
    public void What_mixes_channels_is_refused()
    {
        var random = new Random(3);
        using Model layer = Layer(TestDevice.Cpu), block = Block(TestDevice.Cpu);
        var x = new ModelInputs { U = random.Noise(4, Channels) };
        (Loss, TensorData?)[] mixing =
        [
            (Loss.CrossEntropy, TensorData.From(new int[4], 4)),
            (Loss.Custom(y => y.RmsNorm(1e-5).Square()), null),
            (Loss.Custom(y => y * y.Slice(0, 1)), null),
        ];
        foreach (var (loss, targets) in mixing)
        {
            layer.WithLoss(loss).Invoking(objective => objective.HessianDiagonal(x, targets))
                .Should().Throw<InputException>().WithMessage("*mixes the channels*EstimateHessianDiagonal*");
        }

        block.Invoking(model => model.HessianDiagonal(x, new Outputs { Y = x.U }))
            .Should().Throw<InputException>()
                .WithMessage("*neither the selective scan nor a PGF layer*EstimateHessianDiagonal*");
    }

    [Test]
    public void The_estimate_misses_by_as_much_as_its_stated_error([Values("in_proj.weight", "u")] string name)
    {
        var random = new Random(4);
        using var block = Block(TestDevice.Cpu);
        var objective = block.WithLoss(Loss.MeanSquaredError);
        var (x, targets) = (new ModelInputs { U = random.Noise(16, 4) }, random.Noise(16, 4));
        ModelInputs Multiply(ModelInputs v)
        {
            var product = new ModelInputs { [name] = TensorData.Zeros(ElementType.Float64, v[name].Shape) };
            objective.HvpInto(x, targets, v, product, InFloat64);
            return product;
        }

        var (estimate, error) = objective.EstimateHessianDiagonal(x, targets, name, probes: 100, seed: 1);

        double[] scores = [.. estimate.ToArray<double>()
            .Zip(ByUnitVectors<ModelInputs>(name, estimate, Multiply), error.ToArray<double>())
            .Select(entry => Math.Abs(entry.First - entry.Second) / entry.Third)];
        scores.Should().OnlyContain(score => score < 4);
        Math.Sqrt(scores.Average(score => score * score)).Should().BeInRange(0.7, 1.3);
    }

    [Test]
    public void The_estimate_follows_its_seed_and_is_exact_where_the_Hessian_is_diagonal(
        [EveryDevice] TestDevice device)
    {
        var random = new Random(5);
        var scan = new SelectiveScan(device.Device);
        var (x, g) = (
            Steps(random, 1, 9).With(Parameters(random, 1)), new Outputs { Y = random.Noise(1, 9, Channels) });
        TensorData Estimate(string name, int seed) =>
            scan.EstimateHessianDiagonal(x, g, name, probes: 2, seed).Estimate;

        Error(Estimate("delta_bias", 1), scan.HessianDiagonal(x, g).DeltaBias!).Should().BeLessThan(1e-5);
        Error(Estimate("delta", 1), Estimate("delta", 1)).Should().Be(0);
        Error(Estimate("delta", 1), Estimate("delta", 2)).Should().BeGreaterThan(0.01);
        scan.Invoking(it => it.EstimateHessianDiagonal(x, g, "detla", 2))
            .Should().Throw<InputException>().WithMessage("*'delta'*");
        scan.Invoking(it => it.EstimateHessianDiagonal(x, g, "A", 1))
            .Should().Throw<InputException>().WithMessage("*at least 2*");
    }

    private static double[] ByUnitVectors<T>(string name, TensorData like, Func<T, T> multiply)
        where T : TensorSet, new() => [.. Enumerable.Range(0, (int)like.Count).Select(index =>
            multiply(new T { [name] = Fill(other => other == index ? 1 : 0, like.Shape) })[name]
                .ToArray<double>()[index])];
}
