using Pgf.Native.Cpu;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators;

/// <summary>Laws that hold for every operator, each at its reference case's point with seeded directions.</summary>
[TestFixtureSource(typeof(ReferenceCase), nameof(ReferenceCase.Distinct))]
public sealed class PropertyTests(ReferenceCase reference)
{
    private static readonly CallOptions Exact = new() { Precision = Precision.Float64, TileSteps = 13 };

    [Test]
    public void The_gradient_is_the_adjoint_of_the_tangent([Range(1, 2)] int seed) =>
        reference.With(TestDevice.Cpu, @operator =>
    {
        var point = new Point(@operator, reference, seed);

        double forward = Dot(point.G, point.Call(Derivative.Jvp, "tangent.", point.V));
        double backward = Dot(point.V, point.Call(Derivative.Grad, "grad."));

        backward.Should().BeApproximately(forward, 1e-10 * Math.Abs(forward));
    });

    [Test]
    public void The_hessian_is_symmetric_and_agrees_with_the_second_derivative([Range(1, 2)] int seed) =>
        reference.With(TestDevice.Cpu, @operator =>
        {
            var point = new Point(@operator, reference, seed);

            double second = Dot(point.G, point.Call(Derivative.Jvp2, "second.", point.V, point.W));

            Dot(point.W, point.Call(Derivative.Hvp, "hvp.", point.V))
                .Should().BeApproximately(second, 1e-9 * Math.Abs(second));
            Dot(point.V, point.Call(Derivative.Hvp, "hvp.", point.W))
                .Should().BeApproximately(second, 1e-9 * Math.Abs(second));
        });

    [Test]
    public void The_tangent_is_the_sum_of_those_in_each_tensor_alone() => reference.With(TestDevice.Cpu, @operator =>
    {
        var point = new Point(@operator, reference, seed: 1);

        double whole = Dot(point.G, point.Call(Derivative.Jvp, "tangent.", point.V));
        double[] parts = [.. point.V.Select(
            one => Dot(point.G, point.Call(Derivative.Jvp, "tangent.", TensorSet.Of([one]))))];

        parts.Sum().Should().BeApproximately(whole, 1e-11 * parts.Sum(Math.Abs));
    });

    [Test]
    public void A_product_asked_for_alone_is_the_same() => reference.With(TestDevice.Cpu, @operator =>
    {
        var inputs = reference.Inputs();
        foreach (var (name, expected) in @operator.Evaluate(Derivative.Hvp, inputs, Exact)
            .Where(pair => pair.Key.StartsWith("hvp.", StringComparison.Ordinal)))
        {
            var alone = new TensorSet { [name] = TensorData.Zeros(ElementType.Float64, expected.Shape) };
            @operator.EvaluateInto(Derivative.Hvp, inputs, alone, Exact);
            Error(alone[name], expected).Should().BeLessThan(1e-12, name);
        }
    });

    [Test]
    public void Many_directions_at_once_equal_one_at_a_time([EveryDevice] TestDevice device) =>
        reference.With(device.Device, @operator =>
    {
        var point = new Point(@operator, reference, seed: 1);
        var untyped = new DerivedOperator(@operator, "itself", @operator.Define);
        TensorSet[] directions =
            [point.V, TensorSet.Of(point.V.Take(1)), point.W, TensorSet.Of(point.W.TakeLast(1)), point.W, point.V];

        var (value, tangents) = untyped.JvpMany(point.X, directions);

        value.ShouldMatch(untyped.Run(point.X), 3e-5);
        tangents.Should().HaveCount(directions.Length);
        foreach (var (direction, tangent) in directions.Zip(tangents))
            tangent.ShouldMatch(untyped.Jvp(point.X, direction).Tangent, 3e-6);
    });

    [Test]
    public void Pieces_equal_the_whole() => reference.With(TestDevice.Cpu, @operator =>
    {
        var point = new Point(@operator, reference, seed: 1);
        var graph = @operator.Build(new(point.X, @operator.Weights));
        var perStep = graph.Inputs.Where(input => input.Signal.Extent == Graphs.Extent.PerStep)
            .Select(input => input.Name).ToHashSet();
        var untyped = new DerivedOperator(@operator, "itself", @operator.Define);
        if (perStep.Count == 0)
        {
            FluentActions.Invoking(() => untyped.StartRun(point.X).Push([TensorSet.Empty]))
                .Should().Throw<InputException>().WithMessage("*no time axis*");
            return;
        }

        if (graph.States.Any(state => state.IsBackwards))
        {
            FluentActions.Invoking(() => untyped.StartRun(TensorSet.Empty).Push([point.X]))
                .Should().Throw<InputException>().WithMessage("*cannot stream*");
            return;
        }

        var whole = untyped.Jvp2(point.X, point.V, point.W, Exact);
        TensorSet Fixed(TensorSet set) => TensorSet.Of(set.Where(pair => !perStep.Contains(pair.Key)));
        using var flow = untyped.StartJvp2(Fixed(point.X), Fixed(point.V), Fixed(point.W), Exact);
        int length = (int)graph.Length, start = 0;
        foreach (int wanted in new[] { Math.Max(2, @operator.OpeningSteps), 1, 4, 0, 33, length })
        {
            int steps = Math.Min(wanted, length - start);
            TensorSet Piece(TensorSet set) => TensorSet.Of(set.Where(pair => perStep.Contains(pair.Key)).Select(
                pair => KeyValuePair.Create(pair.Key, pair.Value.Steps(start, steps))));
            var planes = flow.Push([Piece(point.X), Piece(point.V), Piece(point.W)], isWhole: steps == length);
            foreach (var (actual, expected) in planes.Zip([whole.Value, whole.Tangent, whole.Tangent2, whole.Second]))
                Error(actual.Y, expected.Y.Steps(start, steps)).Should().BeLessThan(1e-10);
            start += steps;
            foreach (var (name, state) in start == length ? whole.Second.Where(pair => pair.Key != "y") : [])
                Error(planes[3][name], state).Should().BeLessThan(1e-10);
        }
    });

    [Test]
    public void Any_budget_for_the_boundary_states_gives_the_same_bits([EveryDevice] TestDevice device) =>
        reference.With(device.Device, @operator =>
    {
        var inputs = reference.Inputs();
        var options = new CallOptions { TileSteps = 9 };
        var inMemory = @operator.Evaluate(Derivative.Grad, inputs, options);

        @operator.Evaluate(Derivative.Grad, inputs, options with { MemoryBudget = 0 }).ShouldMatch(inMemory, 0);
        @operator.Evaluate(Derivative.Grad, inputs, options with { MemoryBudget = 0, DiskBudget = 0 })
            .ShouldMatch(inMemory, 0);
    });

    [Test]
    public void Any_thread_count_gives_the_same_bits()
    {
        var results = new List<TensorSet>();
        foreach (int threads in new[] { 1, 2, 5 })
        {
            using var device = new Device(new CpuBackend(threads) { SharesAllWork = true });
            reference.With(
                device, @operator => results.Add(TensorSet.Of(new[] { Derivative.Jvp2, Derivative.Hvp }.SelectMany(
                call => @operator.Evaluate(call, reference.Inputs(), new CallOptions { TileSteps = 5 })))));
        }

        results.ForEach(result => result.ShouldMatch(results[0], 0));
    }

    /// <summary>
    /// A case's inputs, with random directions in all its tensors and weights and a random cotangent.
    /// </summary>
    private sealed class Point
    {
        private readonly Operator _operator;

        public Point(Operator @operator, ReferenceCase reference, int seed)
        {
            var random = new Random(seed);
            _operator = @operator;
            X = Calls.Request.Parse(Derivative.Run, reference.Inputs()).Inputs;
            V = random.NoiseLike<TensorSet>(X.Concat(@operator.Weights));
            W = random.NoiseLike<TensorSet>(V);
            G = random.NoiseLike<TensorSet>(@operator.Evaluate(Derivative.Run, X));
        }

        public TensorSet X { get; }

        public TensorSet V { get; }

        public TensorSet W { get; }

        public TensorSet G { get; }

        /// <summary>The results of one prefix, without it.</summary>
        public TensorSet Call(Derivative call, string prefix, TensorSet? v = null, TensorSet? w = null)
        {
            var tensors = TensorSet.Of([.. X, .. Under("grad.", G), .. Under("tangent.", v), .. Under("tangent2.", w)]);
            return TensorSet.Of(
                _operator.Evaluate(call, tensors, Exact)
                    .Where(pair => pair.Key.StartsWith(prefix, StringComparison.Ordinal))
                .Select(pair => KeyValuePair.Create(pair.Key[prefix.Length..], pair.Value)));
        }

        private static IEnumerable<KeyValuePair<string, TensorData>> Under(string prefix, TensorSet? set) =>
            (set ?? TensorSet.Empty).Select(pair => KeyValuePair.Create(prefix + pair.Key, pair.Value));
    }
}
