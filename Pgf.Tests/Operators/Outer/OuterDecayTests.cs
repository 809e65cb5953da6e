using System.Numerics;
using System.Runtime.CompilerServices;
using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators.Outer;

/// <summary>Decays and gates at their extremes.</summary>
public sealed class OuterDecayTests
{
    private const int Million = 1_000_000;

    [Test]
    public void A_strong_decay_is_never_divided_by([EveryDevice] TestDevice device)
    {
        var (problem, x) = Problem("ssd", 8);
        (x["A"], x["dt"]) = (Constant(-16, 2), Constant(1, 1, 8, 2));
        problem.ShouldHold(device, x);
    }

    [Test]
    public void A_strong_decay_is_never_divided_by_in_a_rank_one_scan(
        [EveryDevice] TestDevice device, [Values("rwkv7", "gated-delta")] string name)
    {
        var (problem, x) = Problem(name, 40);
        x[name == "rwkv7" ? "w" : "g"] = Fill(index => index % 3 == 0 ? -16 : -1e-9, 1, 40, 2, 4);
        problem.ShouldHold(device, x);
    }

    [Test]
    public void Keys_that_are_too_long_for_the_delta_rule_are_named_as_a_cause([EveryDevice] TestDevice device)
    {
        var (problem, x) = Problem("gated-delta", 64);
        (x["k"], x["beta"]) = (Constant(3, 1, 64, 1, 4), Constant(1, 1, 64, 2));

        problem.Open(device.Device).Invoking(scan => scan.Evaluate(Derivative.Run, x))
            .Should().Throw<NonFiniteException>().WithMessage("y is not finite at step*normalize*");
    }

    [Test]
    public void More_key_heads_than_heads_are_refused()
    {
        var problem = new OuterProblem("gated-delta", 1, 4, 2, 4, 3) { Groups = 3 };

        problem.Open(TestDevice.Cpu).Invoking(scan => scan.Evaluate(Derivative.Run, problem.Inputs(new Random(1))))
            .Should().Throw<InputException>().WithMessage("q and k have 3 heads, and v has 2*");
    }

    /// <summary>The whole decay is 3.7e-6. Rounded at every step, chunk or segment, it would be lost.</summary>
    [Test]
    public void A_weak_decay_does_not_drift(
        [EveryDevice] TestDevice device, [Values("gla", "rwkv7", "gated-delta")] string name)
    {
        const int Steps = 2048;
        var (problem, x) = (new OuterProblem(name, 1, Steps, 1, 2, 1), new TensorSet());
        foreach (var (key, tensor) in problem.Inputs(new Random(1)))
            x[key] = key == "h0" ? tensor : Constant(key is "g" or "w" ? -1.8e-9 : 1e-6, tensor.Shape);
        var scan = problem.Open(device.Device);

        var actual = scan.Evaluate(Derivative.Run, x, new() { TileSteps = 48 })["h"];

        var expected =
            problem.Open(TestDevice.Cpu).Evaluate(Derivative.Run, x, new() { Precision = Precision.Float64 });
        Error(actual, expected["h"]).Should().BeLessThan(2e-7);
    }

    [Test]
    public void Rounding_never_makes_a_decay_exponent_positive([EveryDevice] TestDevice device)
    {
        var (problem, x) = Problem("ssd", 256);
        (x["A"], x["dt"]) = (Constant(-1e8, 2), Fill(index => index / 2 % 2 == 0 ? 1 : 1e-9, 1, 256, 2));
        problem.ShouldHold(device, x);
    }

    [Test]
    public void A_huge_log_decay_leaves_the_gradients_right(
        [EveryDevice] TestDevice device, [Values(-4.85e8, double.NegativeInfinity)] double log,
        [Values("rwkv6", "rwkv7", "gated-delta")] string name)
    {
        var (problem, x) = Problem(name, 20);
        x[name == "gated-delta" ? "g" : "w"].AsSpan<float>().Slice(5 * 8, 8).Fill((float)log);
        problem.ShouldHold(device, x);
    }

    [Test]
    public void A_decay_in_place_of_its_logarithm_is_reported_with_its_step([EveryDevice] TestDevice device)
    {
        var (problem, x) = Problem("gla", 256);
        x["g"] = Constant(0.5, 1, 256, 2, 4);

        // Float32 ends at e^88.7.
        problem.Open(device.Device).Invoking(scan => scan.Evaluate(Derivative.Run, x))
            .Should().Throw<NonFiniteException>().WithMessage("y is not finite at step*g is positive*logarithm*")
            .Which.Step.Should().BeInRange(170, 180);
    }

    [Test]
    public void Exponential_gates_do_not_overflow([EveryDevice] TestDevice device, [Values(100, -100)] int gate)
    {
        var (problem, x) = Problem("mlstm", 20);
        (x["i"], x["m0"]) = (Constant(gate, 1, 20, 2), Constant(gate, 1, 2));
        x["tangent.i"] = Constant(1, 1, 20, 2);
        x["tangent.q"] = Constant(1, 1, 20, 2, 4);
        x["grad.y"] = Constant(1, problem.OutputShape);
        var scan = problem.Open(device.Device);

        scan.Evaluate(Derivative.Hvp, x)["y"].ToArray<double>().Should().Equal(
            problem.Loop(x).ToArray<double>(), (actual, expected) => Math.Abs(actual - expected) < 1e-6);
        x["q"] = Constant(0, 1, 20, 2, 4);
        scan.Evaluate(Derivative.Hvp, x)["y"].ToArray<float>().Should().OnlyContain(y => y == 0);
    }

    [Test]
    public void Infinite_gates_mask_a_step_or_forget_the_past([EveryDevice] TestDevice device)
    {
        var (problem, x) = Problem("mlstm", 40);
        x["i"].AsSpan<float>()[10..20].Fill(float.NegativeInfinity);
        x["f"].AsSpan<float>()[50..52].Fill(float.NegativeInfinity);
        problem.ShouldHold(device, x);
    }

    [Test]
    public void Heads_take_their_groups_in_blocks([EveryDevice] TestDevice device, [Values(4, 5)] int heads)
    {
        var x = new SsdInputs
        {
            X = Constant(1, 1, 1, heads, 1),
            Dt = Constant(1, 1, 1, heads),
            A = Constant(-1, heads),
            B = Fill(group => group, 1, 1, 2, 1),
            C = Constant(1, 1, 1, 2, 1),
        };

        new SsdScan(device.Device).Run(x).Y.ToArray<float>()
            .Should().Equal(heads == 4 ? [0, 0, 1, 1] : [0, 0, 0, 1, 1]);
    }

    /// <summary>Holds each head by itself, over the last tenth of the steps, where any drift is largest.</summary>
    [Test]
    public void The_tangent_is_within_1e_5_of_float64_after_a_million_steps(
        [ValueSource(typeof(OuterProblem), nameof(OuterProblem.Names))] string name)
    {
        // From a memory longer than the sequence to none at all.
        double[] logs = [-1e-7, -1e-5, -1e-3, -1e-2, -1, -3000];
        var (problem, tensors) = (new OuterProblem(name, 1, 1, logs.Length, 2, 2), new TensorSet());
        foreach (var (seed, (key, step)) in problem.Inputs(new Random(1)).Where(pair => !pair.Key.EndsWith('0'))
            .Index())
        {
            bool perStep = step.Shape is [1, 1, ..], isDecay = key is "g" or "w" or "A";
            long[] shape = perStep ? [1, Million, .. step.Shape[2..]] : step.Shape.ToArray();
            int width = (int)step.Count / logs.Length;
            double[] Row(Func<double, double> ofLog) =>
                [.. Enumerable.Range(0, (int)step.Count).Select(index => ofLog(width == 0 ? 0 : logs[index / width]))];
            var (mean, spread) = key switch
            {
                _ when isDecay => (Row(log => log), 0),
                "f" => (Row(log => log < -100 ? log : -Math.Log(Math.Exp(-log) - 1)), 0),
                "beta" => (Row(_ => 0.5), 0.5),
                "a" or "b" => (Row(_ => 0), 1e-3),
                "dt" => (Row(_ => 1), 0),
                "q" or "k" when name == "mlstm" => (Row(_ => 1), 0.5),
                _ => (Row(_ => 0), 1),
            };
            tensors[key] = Generate(seed, shape, mean, Row(_ => spread));
            double size = key is "a" or "b" ? spread : 1;
            tensors["tangent." + key] = Generate(~seed, shape, Row(_ => 0), Row(log => isDecay ? log : size));
        }

        if (name == "retention")
            tensors["log_decay"] = tensors["tangent.log_decay"] = Fill(head => logs[head], logs.Length);
        double[] errors = TangentErrors(name, problem.Open(TestDevice.Cpu), tensors);

        errors.Should().OnlyContain(error => error < 1e-5);
    }

    /// <summary>
    /// Heads with β in (0, 1), without and with a decay; with a β so small that nothing is forgotten; and with β = 2.
    /// </summary>
    [Test]
    public void The_delta_rule_is_within_2e_6_of_float64_after_a_million_steps_unless_it_reflects()
    {
        const int Heads = 4, Keys = 16, Values = 4;
        var tensors = new TensorSet();
        foreach (var (seed, name) in ((string[])["q", "k", "v", "tangent.q", "tangent.k", "tangent.v"]).Index())
        {
            long[] shape = name.EndsWith('v') ? [1, Million, Heads, Values] : [1, Million, 1, Keys];
            tensors[name] = Generate(seed, shape, [0], [1]);
        }

        long[] ofHeads = [1, Million, Heads];
        tensors["beta"] = Generate(6, ofHeads, [0.5, 0.5, 1e-6, 2], [0.5, 0.5, 1e-6, 0]);
        tensors["tangent.beta"] = Generate(7, ofHeads, [0, 0, 0, 0], [1, 1, 1e-6, 1]);
        tensors["g"] = Generate(8, ofHeads, [0, -1e-3, -1e-7, 0], [0, 0, 0, 0]);
        tensors["tangent.g"] = Generate(9, ofHeads, [0, 0, 0, 0], [0, 1e-3, 1e-7, 0]);

        double[] errors = TangentErrors("delta rule", new GatedDeltaScan(TestDevice.Cpu) { Normalize = true }, tensors);

        errors[..^1].Should().OnlyContain(error => error < 2e-6);
        errors[^1].Should().BeLessThan(3e-3, "roundings that nothing damps add up like a random walk");
    }

    /// <summary>
    /// With queries and keys of both signs, q′ᵀn passes through zero, and the division magnifies any rounding. So the
    /// measure is how far float64's own tangent moves when the inputs are rounded to float32.
    /// </summary>
    [Test]
    public void A_normalizer_that_cancels_costs_mlstm_little_more_than_rounding_its_inputs_does()
    {
        const int Keys = 4, Values = 2;
        double[] forget = [7, 16, 16, 16];
        TensorSet Inputs(bool rounded)
        {
            var tensors = new TensorSet();
            foreach (var (seed, name) in ((string[])["q", "k", "v", "i", "f"]).Index())
            {
                long[] shape = [1, Million, forget.Length];
                shape = name is "i" or "f" ? shape : [.. shape, name == "v" ? Values : Keys];
                double[] means = name == "f" ? forget : [0];
                tensors[name] = Generate(seed, shape, means, [.. means.Select(_ => 1.0)], rounded);
                tensors["tangent." + name] = Generate(~seed, shape, [0], [1], rounded);
            }

            return tensors;
        }

        var scan = new MlstmScan(TestDevice.Cpu);
        double[][] exact = Tangents(scan, Inputs(rounded: true), Precision.Float64);
        double[] ofInputs = Errors("inputs", exact, Tangents(scan, Inputs(rounded: false), Precision.Float64));
        double[] ofArithmetic = Errors("mlstm", Tangents(scan, Inputs(rounded: true), Precision.Float32), exact);

        ofArithmetic.Zip(ofInputs, (ours, floor) => ours / floor).Should().OnlyContain(ratio => ratio < 10);
        ofArithmetic[0].Should().BeLessThan(1e-5);
        ofInputs.Max().Should().BeGreaterThan(1e-5, "with almost no forgetting, no arithmetic could keep that bound");
    }

    private static double[] TangentErrors(string name, Operator scan, TensorSet tensors) =>
        Errors(name, Tangents(scan, tensors, Precision.Float32), Tangents(scan, tensors, Precision.Float64));

    private static double[] Errors(string name, double[][] actual, double[][] expected)
    {
        double[] errors = [.. actual.Zip(expected, Error)];
        TestContext.Out.WriteLine($"{name}: {string.Join(", ", errors.Select(error => $"{error:E1}"))}");
        return errors;
    }

    /// <summary>Each head's tangents over the last tenth of the steps.</summary>
    private static double[][] Tangents(Operator scan, TensorSet tensors, Precision precision)
    {
        var shape = tensors[scan is SsdScan ? "x" : "v"].Shape;
        (int heads, int values) = ((int)shape[2], (int)shape[3]);
        int row = values * heads, first = Million / 10 * 9 * row;
        double[][] tails = [.. Enumerable.Range(0, heads).Select(_ => new double[Million / 10 * values])];
        var observer = TensorData.Observe<double>(
            (start, piece) =>
            {
                for (int index = (int)Math.Clamp(first - start, 0, piece.Length); index < piece.Length; index++)
                {
                    var (step, column) = Math.DivRem((int)(start + index - first), row);
                    tails[column / values][(step * values) + (column % values)] = piece[index];
                }
            },
            1, Million, heads, values);
        scan.EvaluateInto(
            Derivative.Jvp, tensors, new TensorSet { ["tangent.y"] = observer }, new() { Precision = precision });
        return tails;
    }

    private static (OuterProblem, TensorSet) Problem(string name, int length)
    {
        var problem = new OuterProblem(name, 1, length, 2, 4, 3);
        return (problem, problem.Inputs(new Random(length)));
    }

    /// <summary>Each column is uniform about its own mean, by a hash of the element's index.</summary>
    private static TensorData Generate(int seed, long[] shape, double[] means, double[] spreads, bool rounded = true) =>
        rounded ? Generate<float>(seed, shape, means, spreads) : Generate<double>(seed, shape, means, spreads);

    private static TensorData Generate<T>(int seed, long[] shape, double[] means, double[] spreads)
        where T : unmanaged, INumberBase<T> =>
        TensorData.Generate<T>(
            [MethodImpl(MethodImplOptions.AggressiveOptimization)] (start, elements) =>
            {
                for (int index = 0, column = (int)(start % means.Length); index < elements.Length; index++)
                {
                    ulong hash = (ulong)(start + index + ((long)seed << 40)) * 0x9E3779B97F4A7C15;
                    hash = (hash ^ (hash >> 31)) * 0xBF58476D1CE4E5B9;
                    elements[index] =
                        T.CreateTruncating(means[column] + (spreads[column] * (int)(hash >> 32) * (1.0 / (1L << 31))));
                    column = column + 1 == means.Length ? 0 : column + 1;
                }
            },
            shape);
}
