using Pgf.Models;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Training;

public sealed class LossTests
{
    private const int Length = 21, Width = 5;

    private static readonly CallOptions Exact = new() { Precision = Precision.Float64, TileSteps = 8 };
    private static readonly string[] Kinds = ["squared", "cross-entropy", "custom"];

    [Test]
    public void Value_and_gradient_match_the_loss_written_out_by_hand(
        [EveryDevice] TestDevice device, [ValueSource(nameof(Kinds))] string kind)
    {
        using Problem problem = new(kind, device.Device), reference = new(kind, TestDevice.Cpu);
        var y = reference.Model.Run(reference.X, Exact).Y;
        var (expected, slope) = reference.ByHand(y.ToArray<double>());
        var gradient = reference.Model.Grad(reference.X, new() { Y = TensorData.From(slope, y.Shape) }, Exact).Gradient;

        var actual = problem.Objective.Grad(problem.X, problem.Targets, new() { TileSteps = 8 });

        actual.Value.Should().BeApproximately(expected, 1e-6 * expected);
        problem.Objective.Value(problem.X, problem.Targets).Should().BeApproximately(expected, 1e-6 * expected);
        actual.Gradient.Keys.Should().BeEquivalentTo(problem.Model.Weights.Keys);
        gradient.ShouldMatch(actual.Gradient, 2e-5);
    }

    [TestCaseSource(nameof(Kinds))]
    public void Hessian_product_is_the_change_of_the_gradient(string kind)
    {
        const double Step = 1e-6;
        using var problem = new Problem(kind, TestDevice.Cpu);
        var v = problem.Direction();
        ModelInputs GradientAt(double step)
        {
            using var moved = problem.Model.WithWeights(v.ToDictionary(
                pair => pair.Key,
                pair => Combine(problem.Model.Weights[pair.Key], pair.Value, (w, d) => w + (step * d))));
            return moved.WithLoss(problem.Loss).Grad(problem.X, problem.Targets, Exact).Gradient;
        }

        var (ahead, behind) = (GradientAt(Step), GradientAt(-Step));
        var (_, gradient, product) = problem.Objective.Hvp(problem.X, problem.Targets, v, Exact);

        gradient.ShouldMatch(GradientAt(0), 1e-12);
        TensorData Change(string name) => Combine(ahead[name], behind[name], (a, b) => (a - b) / (2 * Step));
        product.ShouldMatch(v.Keys.ToDictionary(name => name, Change), 1e-5);
    }

    [Test]
    public void Gauss_Newton_product_is_the_Jacobian_around_the_Hessian_of_the_loss(
        [EveryDevice] TestDevice device, [ValueSource(nameof(Kinds))] string kind)
    {
        const double Step = 1e-6;
        using Problem problem = new(kind, device.Device), reference = new(kind, TestDevice.Cpu);
        var v = problem.Direction();
        var (value, tangent) = reference.Model.Jvp(reference.X, v, Exact);
        TensorData SlopeAt(double step) => TensorData.From(
            reference.ByHand(Combine(value.Y, tangent.Y, (y, d) => y + (step * d)).ToArray<double>()).Slope,
            value.Y.Shape);
        var curved = Combine(SlopeAt(Step), SlopeAt(-Step), (a, b) => (a - b) / (2 * Step));
        var expected = reference.Model.Grad(reference.X, new() { Y = curved }, Exact).Gradient;

        var actual = problem.Objective.GaussNewton(problem.X, problem.Targets, v, new() { TileSteps = 8 });

        expected.ShouldMatch(actual.Product, 1e-4);
    }

    [TestCaseSource(nameof(Kinds))]
    public void Both_matrices_are_symmetric_and_Gauss_Newton_is_positive(string kind)
    {
        using var problem = new Problem(kind, TestDevice.Cpu);
        ModelInputs Hessian(ModelInputs v) => problem.Objective.Hvp(problem.X, problem.Targets, v, Exact).Product;
        ModelInputs Gauss(ModelInputs v) => problem.Objective.GaussNewton(problem.X, problem.Targets, v, Exact).Product;
        for (int trial = 0; trial < 5; trial++)
        {
            var (v, w) = (problem.Direction(), problem.Direction());
            (Dot(w, Hessian(v)) / Dot(v, Hessian(w))).Should().BeApproximately(1, 1e-9);
            (Dot(w, Gauss(v)) / Dot(v, Gauss(w))).Should().BeApproximately(1, 1e-9);
            Dot(v, Gauss(v)).Should().BePositive();
        }
    }

    [Test]
    public void The_gradient_by_the_input_is_given_when_asked_for()
    {
        using var problem = new Problem("squared", TestDevice.Cpu);
        var y = problem.Model.Run(problem.X, Exact).Y;
        var slope = TensorData.From(problem.ByHand(y.ToArray<double>()).Slope, y.Shape);
        var gradient = new ModelInputs { U = TensorData.Zeros(ElementType.Float64, y.Shape) };

        problem.Objective.GradInto(problem.X, problem.Targets, gradient, Exact);

        problem.Model.Grad(problem.X, new() { Y = slope }, Exact).Gradient.ShouldMatch(gradient, 1e-12);
    }

    [Test]
    public void A_float16_gradient_survives_a_mean_over_many_terms()
    {
        using var model = Model.FromWeights(new InitialWeights(1).MambaBlock(8, 4), TestDevice.Cpu);
        var x = new ModelInputs { U = new Random(1).Noise(1, 100_000, 8) };
        ModelInputs Gradient(Precision precision) =>
            model.WithLoss(Loss.Custom(y => y.Square())).Grad(x, null, new() { Precision = precision }).Gradient;

        Gradient(Precision.Float16).ShouldMatch(Gradient(Precision.Float32), 5e-3);
    }

    [Test]
    public void Targets_that_are_all_ignored_give_zero()
    {
        using var problem = new Problem("cross-entropy", TestDevice.Cpu);
        var ignored = TensorData.From(Enumerable.Repeat(-100L, 2 * Length).ToArray(), 2, Length);

        var (value, gradient) = problem.Objective.Grad(problem.X, ignored);

        (value, Dot(gradient, gradient)).Should().Be((0, 0));
    }

    [Test]
    public void Unfit_targets_are_refused_with_the_cause()
    {
        using var problem = new Problem("cross-entropy", TestDevice.Cpu);
        void Refuses(Loss loss, TensorData? targets, string message) =>
            problem.Model.WithLoss(loss).Invoking(objective => objective.Value(problem.X, targets))
                .Should().Throw<InputException>().WithMessage(message);

        Refuses(Loss.CrossEntropy, null, "*'targets' is missing*");
        Refuses(Loss.CrossEntropy, Constant(1, 2, Length), "*expects integers*");
        Refuses(Loss.CrossEntropy, TensorData.Generate<int>((_, ids) => ids.Fill(Width), 2, Length), "targets is 5*");
        Refuses(Loss.MeanSquaredError, Constant(1, 2, Length, 4), "*Expected [2, 21, 5]*");
    }

    private static TensorData Combine(TensorData a, TensorData b, Func<double, double, double> combine) =>
        TensorData.From(a.ToArray<double>().Zip(b.ToArray<double>(), combine).ToArray(), a.Shape);

    /// <summary>A small model with its data, the same on every device.</summary>
    private sealed class Problem : IDisposable
    {
        private readonly Random _random = new(5);
        private readonly string _kind;

        public Problem(string kind, Device device)
        {
            _kind = kind;
            var fresh = new InitialWeights(seed: 3);
            (var weights, Loss) = kind switch
            {
                "squared" => (fresh.PgfLayer(Width, 3), Loss.MeanSquaredError),
                "cross-entropy" => (fresh.LanguageModel(Width, 6, layers: 2, states: 3), Loss.CrossEntropy),
                _ => (fresh.MambaBlock(Width, 3), Loss.Custom((y, targets) => ((y - targets).Square() + 1).Sqrt())),
            };
            Model = Model.FromWeights(weights, device);
            TensorData Ids(int least) => TensorData.From(
                [.. Enumerable.Range(0, 2 * Length).Select(_ => _random.Next(least, Width))], 2, Length);
            X = kind == "cross-entropy" ? new() { InputIds = Ids(0) } : new() { U = _random.Noise(2, Length, Width) };
            Targets = kind == "cross-entropy" ? Ids(-2) : _random.Noise(2, Length, Width);
        }

        public Model Model { get; }

        public Loss Loss { get; }

        public ModelInputs X { get; }

        public TensorData Targets { get; }

        public Objective<ModelInputs> Objective => Model.WithLoss(Loss);

        public ModelInputs Direction() => _random.NoiseLike<ModelInputs>(Model.Weights);

        /// <summary>The loss of an output, and its gradient by that output.</summary>
        public (double Value, double[] Slope) ByHand(double[] y)
        {
            if (_kind == "cross-entropy")
                return CrossEntropy(y, Targets.ToArray<int>());
            double[] misses = [.. y.Zip(Targets.ToArray<double>(), (value, target) => value - target)];
            return _kind == "squared"
                ? (misses.Average(miss => miss * miss), [.. misses.Select(miss => 2 * miss / y.Length)])
                : (misses.Average(miss => double.Hypot(miss, 1)),
                    [.. misses.Select(miss => miss / double.Hypot(miss, 1) / y.Length)]);
        }

        public void Dispose() => Model.Dispose();

        private static (double, double[]) CrossEntropy(double[] logits, int[] targets)
        {
            var (sum, counted, slope) = (0.0, targets.Count(target => target >= 0), new double[logits.Length]);
            foreach (var (step, row) in logits.Chunk(Width).Index().Where(row => targets[row.Index] >= 0))
            {
                double total = row.Sum(Math.Exp);
                sum += Math.Log(total) - row[targets[step]];
                for (int id = 0; id < Width; id++)
                    slope[(step * Width) + id] = Math.Exp(row[id]) / total / counted;
                slope[(step * Width) + targets[step]] -= 1.0 / counted;
            }

            return (sum / counted, slope);
        }
    }
}
