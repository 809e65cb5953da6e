using Pgf.Samples;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators;

public sealed class CustomOperatorTests
{
    private const int Length = 70;
    private const int Inputs = 3;
    private const int Units = 5;

    private static IEnumerable<TestCaseData> Mistakes =>
    [
        Mistake("*has no output*", formula => formula.Input("x", "inputs")),
        Mistake("Declare an input before*", formula => formula.InitialState("h0", "units")),
        Mistake("No input sets the number of heads.", formula => formula.Size("heads")),
        Mistake(
            "The scan's a has 1 columns. Expected 3.", formula => formula.LinearScan(X(formula).Sum(3), X(formula))),
        Mistake(
            "*initial state can come only from*", formula => formula.LinearScan(X(formula), X(formula), X(formula))),
        Mistake("*over 2 heads.", formula => formula.OuterProductScan(X(formula), X(formula), X(formula), heads: 2)),
        Mistake(
            "*needs a weight a*",
            formula => formula.SelectiveScan(X(formula), X(formula), X(formula), X(formula), X(formula))),
        Mistake(
            "The scan's b has 1 columns. Expected 3.",
            formula => formula.RankOneScan(X(formula), X(formula), X(formula), X(formula), X(formula).Sum(3), 1)),
        Mistake("*cannot be repeated 0 times*", formula => X(formula).Repeat(0)),
    ];

    [Test]
    public void MinGru_has_the_derivatives_of_a_plain_loop([EveryDevice] TestDevice device)
    {
        var random = new Random(1);
        var x = MinGruInputs(random);
        TensorSet v = random.NoiseLike<TensorSet>(x), w = random.NoiseLike<TensorSet>(x);
        var g = new Outputs { Y = random.Noise(1, Length, Units) };
        var (gru, options) = (new MinGru(device.Device), new CallOptions { TileSteps = 32 });

        // Central differences in float64, which are good to about 1e-7.
        const double Step = 1e-4;
        double[] At(int alongV, int alongW) => PlainMinGru(name =>
            [.. x[name].ToArray<double>().Zip(v[name].ToArray<double>(), w[name].ToArray<double>())
                .Select(e => e.First + (Step * ((alongV * e.Second) + (alongW * e.Third))))]);
        double[] Slope(double[] ahead, double[] behind) => [.. ahead.Zip(behind, (a, b) => (a - b) / (2 * Step))];
        double[] tangent = Slope(At(1, 0), At(-1, 0));
        double[] second = Slope(Slope(At(1, 1), At(-1, 1)), Slope(At(1, -1), At(-1, -1)));
        double Along(double[] y) => Dot(g.Y, TensorData.From(y, y.Length));

        var forward = gru.Jvp2(x, v, w, options);
        var (_, gradient, product) = gru.Hvp(x, g, v, options);

        Error(forward.Value.Y.ToArray<double>(), At(0, 0)).Should().BeLessThan(1e-6);
        Error(forward.Tangent.Y.ToArray<double>(), tangent).Should().BeLessThan(2e-6);
        Error(forward.Second.Y.ToArray<double>(), second).Should().BeLessThan(3e-6);
        Dot(gradient, v).Should().BeApproximately(Along(tangent), 1e-5 * Math.Abs(Along(tangent)));
        Dot(product, w).Should().BeApproximately(Along(second), 1e-5 * Math.Abs(Along(second)));
    }

    [Test]
    public void MinGru_streams_and_resets([EveryDevice] TestDevice device)
    {
        var x = MinGruInputs(new Random(2));
        x.Put("h0", null);
        var gru = new MinGru(device.Device);
        var whole = gru.Run(x).Y;
        using var flow = gru.StartRun(TensorSet.Of(x.Where(pair => pair.Key != "x")));
        TensorData Push(int start, int steps, int reset) => flow.Push([new TensorSet
        {
            ["x"] = x["x"].Steps(start, steps),
            ["reset"] = TensorData.From(Enumerable.Range(0, steps).Select(t => t == 0 ? reset : 0).ToArray(), 1, steps),
        }])[0].Y;

        Error(Push(0, 9, reset: 0), whole.Steps(0, 9)).Should().BeLessThan(1e-6);
        Error(Push(9, 40, reset: 0), whole.Steps(9, 40)).Should().BeLessThan(1e-6);
        Error(Push(0, 5, reset: 1), whole.Steps(0, 5)).Should().BeLessThan(1e-6);
    }

    [Test]
    public void The_sample_finds_the_same_derivative_both_ways()
    {
        using var output = new StringWriter();

        Pgf.Samples.Program.Samples["min-gru"](TestDevice.Cpu, output, []);

        double[] printed =
            [.. output.ToString().Trim().Split('\n').Select(line => double.Parse(line.Split('=')[1], null))];
        printed[0].Should().NotBe(0).And.BeApproximately(printed[1], 0.002);
    }

    [Test]
    public void A_formula_of_the_selective_scan_matches_its_case() => ShouldMatchCase("selective-zoh", formula =>
    {
        Signal u = formula.Input("u", "channels"), delta = formula.Input("delta", "channels");
        delta = formula.Has("delta_bias") ? delta + formula.Weight("delta_bias", "channels") : delta;
        bool softplus = ReferenceCase.Named("selective-zoh").Options.GetValueOrDefault("delta_softplus") == "True";
        var (y, h) = formula.SelectiveScan(
            u,
            softplus ? delta.Softplus() : delta,
            formula.Weight("A", "channels", "states"),
            formula.Input("B", "states"),
            formula.Input("C", "states"),
            formula.InitialState("h0", "channels", "states"),
            Discretization.Zoh);
        formula.Output("y", formula.Has("D") ? y + (formula.Weight("D", "channels") * u) : y);
        formula.Output("h", h, "channels", "states");
    });

    [Test]
    public void A_formula_of_gated_linear_attention_matches_its_case() => ShouldMatchCase("gla", formula =>
    {
        var (y, h) = formula.OuterProductScan(
            formula.Input("q", "heads", "keys"),
            formula.Input("k", "heads", "keys"),
            formula.Input("v", "heads", "values"),
            formula.Size("heads"),
            formula.Input("g", "heads", "keys"),
            formula.InitialState("h0", "heads", "keys", "values"));
        formula.Output("y", y / Math.Sqrt(formula.Size("keys")), "heads", "values");
        formula.Output("h", h, "heads", "keys", "values");
    });

    [Test]
    public void The_rank_one_scan_gives_rwkv7() => ShouldMatchCase("rwkv7", formula =>
    {
        Signal Keyed(string name) => formula.Input(name, "heads", "keys");
        var (y, h) = formula.RankOneScan(
            Keyed("r"), Keyed("k"), formula.Input("v", "heads", "values"), Keyed("a"), Keyed("b"),
            formula.Size("heads"), Keyed("w"), formula.InitialState("h0", "heads", "keys", "values"));
        formula.Output("y", y, "heads", "values");
        formula.Output("h", h, "heads", "keys", "values");
    });

    /// <summary>As a rank-one scan, one signal is both k and b, and their cotangents must add up.</summary>
    [Test]
    public void Either_scan_gives_the_delta_rule([Values] bool general) =>
        ShouldMatchCase("gated-delta-reflections", formula =>
    {
        Signal q = formula.Input("q", "heads", "keys"), k = formula.Input("k", "heads", "keys");
        Signal v = formula.Input("v", "heads", "values"), beta = formula.Input("beta", "heads");
        (int heads, int keys, int values) = (formula.Size("heads"), formula.Size("keys"), formula.Size("values"));
        Signal Unit(Signal x) => x / (x.Square().Sum(keys) + 1e-6).Sqrt().Repeat(keys);
        (q, k) = (Unit(q) / Math.Sqrt(keys), Unit(k));
        var (y, h) = general
            ? formula.RankOneScan(q, k, beta.Repeat(values) * v, -beta.Repeat(keys) * k, k, heads)
            : formula.DeltaRuleScan(q, k, v, beta);
        formula.Output("y", y, "heads", "values");
        formula.Output("h", h, "heads", "keys", "values");
    });

    [TestCaseSource(nameof(Mistakes))]
    public void A_mistake_in_a_formula_is_named(string message, Action<Formula> define) =>
        new Defined(define).Invoking(custom => custom.Run(new TensorSet { ["x"] = Constant(1, 2, Inputs) }))
            .Should().Throw<InputException>().WithMessage(message);

    private static TestCaseData Mistake(string message, Action<Formula> define) =>
        new TestCaseData(message, define).SetArgDisplayNames(message);

    private static Signal X(Formula formula) => formula.Input("x", "inputs");

    private static void ShouldMatchCase(string name, Action<Formula> define)
    {
        var reference = ReferenceCase.Named(name);
        var options = new CallOptions { Precision = Precision.Float64 };
        foreach (var call in Enum.GetValues<Derivative>())
            reference.Check(call, new Defined(define).Evaluate(call, reference.Inputs(), options), options.Precision);
    }

    private static TensorSet MinGruInputs(Random random) => new()
    {
        ["x"] = random.Noise(1, Length, Inputs),
        ["Wz"] = random.Noise(Units, Inputs),
        ["bz"] = random.Noise(Units),
        ["Wh"] = random.Noise(Units, Inputs),
        ["bh"] = random.Noise(Units),
        ["h0"] = random.Noise(1, Units),
    };

    private static double[] PlainMinGru(Func<string, double[]> tensor)
    {
        double[] x = tensor("x"), wz = tensor("Wz"), bz = tensor("bz");
        double[] wh = tensor("Wh"), bh = tensor("bh"), h = tensor("h0");
        double[] y = new double[Length * Units];
        for (int index = 0; index < y.Length; index++)
        {
            (int t, int unit) = Math.DivRem(index, Units);
            double Row(double[] weight) =>
                Enumerable.Range(0, Inputs).Sum(i => weight[(unit * Inputs) + i] * x[(t * Inputs) + i]);
            double z = 1 / (1 + Math.Exp(-Row(wz) - bz[unit]));
            y[index] = h[unit] = ((1 - z) * h[unit]) + (z * (Row(wh) + bh[unit]));
        }

        return y;
    }

    private sealed class Defined(Action<Formula> define) : CustomOperator<TensorSet>(TestDevice.Cpu)
    {
        protected override void Define(Formula formula) => define(formula);
    }
}
