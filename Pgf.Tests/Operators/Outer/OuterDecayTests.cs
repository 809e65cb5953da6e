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
    public void Rounding_never_makes_a_decay_exponent_positive([EveryDevice] TestDevice device)
    {
        var (problem, x) = Problem("ssd", 256);
        (x["A"], x["dt"]) = (Constant(-1e8, 2), Fill(index => index / 2 % 2 == 0 ? 1 : 1e-9, 1, 256, 2));
        problem.ShouldHold(device, x);
    }

    [Test]
    public void A_huge_log_decay_leaves_the_gradients_right(
        [EveryDevice] TestDevice device, [Values(-4.85e8, double.NegativeInfinity)] double log)
    {
        var (problem, x) = Problem("rwkv6", 20);
        x["w"].AsSpan<float>().Slice(5 * 8, 8).Fill((float)log);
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
        double[] logs = [-1e-7, -1e-3, -3000];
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
                "dt" => (Row(_ => 1), 0),
                "q" or "k" when name == "mlstm" => (Row(_ => 1), 0.5),
                _ => (Row(_ => 0), 1),
            };
            tensors[key] = Generate(seed, shape, mean, Row(_ => spread));
            tensors["tangent." + key] = Generate(~seed, shape, Row(_ => 0), Row(log => isDecay ? log : 1));
        }

        if (name == "retention")
            tensors["log_decay"] = tensors["tangent.log_decay"] = Fill(head => logs[head], logs.Length);
        double[][] Tangents(Precision precision)
        {
            int row = 2 * logs.Length, first = Million / 10 * 9 * row;
            double[] tail = new double[Million / 10 * row];
            var observer = TensorData.Observe<double>(
                (start, piece) =>
                {
                    int skipped = (int)Math.Clamp(first - start, 0, piece.Length);
                    piece[skipped..].CopyTo(tail.AsSpan((int)Math.Max(0, start - first)));
                },
                1, Million, logs.Length, 2);
            problem.Open(TestDevice.Cpu).EvaluateInto(
                Derivative.Jvp, tensors, new TensorSet { ["tangent.y"] = observer }, new() { Precision = precision });
            return [.. logs.Select((_, head) => tail.Where((_, index) => index % row / 2 == head).ToArray())];
        }

        double[] errors = [.. Tangents(Precision.Float32).Zip(Tangents(Precision.Float64), Error)];

        TestContext.Out.WriteLine($"{name}: {string.Join(", ", errors.Select(error => $"{error:E1}"))}");
        errors.Should().OnlyContain(error => error < 1e-5);
    }

    private static (OuterProblem, TensorSet) Problem(string name, int length)
    {
        var problem = new OuterProblem(name, 1, length, 2, 4, 3);
        return (problem, problem.Inputs(new Random(length)));
    }

    /// <summary>Each column is uniform about its own mean, by a hash of the element's index.</summary>
    private static TensorData Generate(int seed, long[] shape, double[] means, double[] spreads) =>
        TensorData.Generate<float>(
            (start, elements) =>
            {
                for (int index = 0, column = (int)(start % means.Length); index < elements.Length; index++)
                {
                    ulong hash = (ulong)(start + index + ((long)seed << 40)) * 0x9E3779B97F4A7C15;
                    hash = (hash ^ (hash >> 31)) * 0xBF58476D1CE4E5B9;
                    elements[index] =
                        (float)(means[column] + (spreads[column] * (int)(hash >> 32) * (1.0 / (1L << 31))));
                    column = column + 1 == means.Length ? 0 : column + 1;
                }
            },
            shape);
}
