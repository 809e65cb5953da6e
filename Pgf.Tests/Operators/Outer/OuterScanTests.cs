using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Operators.Outer;

/// <summary>
/// What holds for all scans whose state is a matrix, on the inputs on which other libraries are known to fail.
/// </summary>
[TestFixtureSource(typeof(OuterProblem), nameof(OuterProblem.Names))]
public sealed class OuterScanTests(string name)
{
    private static readonly CallOptions Exact = new() { Precision = Precision.Float64 };

    [Test]
    public void Padding_has_no_effect_in_the_last_chunk([EveryDevice] TestDevice device, [Values(1, 15, 17)] int length)
    {
        var problem = new OuterProblem(name, 1, length, 2, 5, 9);
        problem.ShouldHold(device, problem.Inputs(new Random(1)), cotangentOn: "h");
    }

    [Test]
    public void No_size_has_to_be_a_multiple_of_anything([EveryDevice(CpuOnly = true)] TestDevice device)
    {
        var problem = new OuterProblem(name, 1, 35, 3, 257, 67) { Groups = 2 };
        problem.ShouldHold(device, problem.Inputs(new Random(2)));
    }

    [Test]
    public void Nothing_crosses_the_boundary_of_a_packed_sequence([EveryDevice] TestDevice device)
    {
        var (problem, random) = (new OuterProblem(name, 1, 36, 2, 4, 3), new Random(3));
        var x = problem.Inputs(random);
        x["reset"] = TensorData.From([.. Enumerable.Range(0, 36).Select(t => t is 3 or 8 or 14 or 16 or 31)], 1, 36);
        problem.ShouldHold(device, x);

        var (scan, second) = (problem.Open(device.Device), Fill(i => i / 6 is >= 3 and < 8 ? 1 : 0, 1, 36, 2, 3));
        var within = x.Where(pair => pair.Key != "reset" && pair.Value.Shape is [1, 36, ..]).Select(pair =>
        {
            int width = (int)pair.Value.Count / 36;
            var direction = Fill(i => i / width is >= 3 and < 8 ? random.NextDouble() : 0, pair.Value.Shape);
            return KeyValuePair.Create("tangent." + pair.Key, direction);
        });
        var tensors = TensorSet.Of(x.Concat(within).Append(new("grad.y", second)));
        var backwards = scan.Evaluate(Derivative.Hvp, tensors);
        var forwards = scan.Evaluate(Derivative.Jvp, tensors)["tangent.y"];
        string values = problem.ValueName;
        foreach (var derivative in new[] { forwards, backwards["grad." + values], backwards["hvp." + values] })
        {
            derivative.Steps(0, 3).ToArray<float>().Concat(derivative.Steps(8, 28).ToArray<float>())
                .Should().OnlyContain(element => element == 0);
            derivative.Steps(3, 5).ToArray<float>().Should().NotContain(0f);
        }
    }

    [Test]
    public void Tangents_and_gradients_match_differences_of_the_loop_through_resets_and_initial_states()
    {
        var (problem, random) = (new OuterProblem(name, 2, 37, 4, 3, 2) { Groups = 2 }, new Random(4));
        var x = problem.Inputs(random);
        var (v, g) = (random.NoiseLike<TensorSet>(x), random.Noise(problem.OutputShape));
        x["reset"] = TensorData.From([.. Enumerable.Range(0, 74).Select(t => t % 23 == 19)], 2, 37);
        double[] Moved(double step)
        {
            var moved = TensorSet.Of(x);
            foreach (var (key, direction) in v)
            {
                var elements = x[key].ToArray<double>().Zip(direction.ToArray<double>(), (a, b) => a + (step * b));
                moved[key] = TensorData.From([.. elements], direction.Shape);
            }

            return problem.Loop(moved).ToArray<double>();
        }

        double[] expected = [.. Moved(1e-6).Zip(Moved(-1e-6), (after, before) => (after - before) / 2e-6)];
        var tensors = TensorSet.Of(x.Concat(v.Prefixed("tangent.")).Append(new("grad.y", g)));

        var tangent = problem.Open(TestDevice.Cpu).Evaluate(Derivative.Jvp, tensors, Exact)["tangent.y"];
        var gradient = problem.Open(TestDevice.Cpu).Evaluate(Derivative.Grad, tensors, Exact);

        Error(tangent.ToArray<double>(), expected).Should().BeLessThan(1e-8);
        (Dot(v.Prefixed("grad."), gradient) / Dot(g, tangent)).Should().BeApproximately(1, 1e-11);
    }

    [Test]
    public void The_final_states_of_one_call_start_the_next([EveryDevice] TestDevice device)
    {
        var problem = new OuterProblem(name, 2, 7, 2, 4, 3);
        var (x, scan) = (problem.Inputs(new Random(5)), problem.Open(device.Device));
        var whole = scan.Evaluate(Derivative.Run, x);

        foreach (var (start, count) in new[] { (0, 2), (2, 1), (3, 4) })
        {
            var piece = scan.Evaluate(Derivative.Run, x.ToDictionary(
                pair =>
                    pair.Key, pair => pair.Value.Shape is [2, 7, ..] ? pair.Value.Steps(start, count) : pair.Value));
            Error(piece["y"], whole["y"].Steps(start, count)).Should().BeLessThan(1e-6);
            foreach (string state in piece.Keys.Where(key => key != "y"))
                x[state + "0"] = piece[state];
        }
    }

    [Test]
    public void The_gradient_survives_a_hand_off_between_tiles([EveryDevice] TestDevice device)
    {
        var problem = new OuterProblem(name, 1, 8, 1, 1, 1);
        var x = problem.Inputs(new Random(6));
        x["grad.y"] = Fill(t => t == 7 ? 1 : 0, problem.OutputShape);
        x["tangent." + problem.ValueName] = Fill(t => t == 0 ? 1 : 0, problem.OutputShape);

        var gradient = problem.Open(device.Device).Evaluate(Derivative.Grad, x, new CallOptions { TileSteps = 4 });

        double expected = problem.Open(TestDevice.Cpu).Evaluate(Derivative.Jvp, x, Exact)["tangent.y"]
            .ToArray<double>()[7];
        (gradient["grad." + problem.ValueName].ToArray<double>()[0] / expected).Should().BeApproximately(1, 1e-6);
    }

    [Test]
    public void Gradients_are_the_same_bits_in_every_run_and_for_any_thread_count()
    {
        var (problem, random) = (new OuterProblem(name, 2, 64, 3, 16, 80), new Random(7));
        var x = problem.Inputs(random);
        x["grad.y"] = random.Noise(problem.OutputShape);
        using var alone = new Device(new Native.Cpu.CpuBackend(threads: 1));

        var first = problem.Open(alone).Evaluate(Derivative.Grad, x);

        for (int run = 1; run < 20; run++)
        {
            foreach (var (key, tensor) in problem.Open(TestDevice.Cpu).Evaluate(Derivative.Grad, x))
                tensor.AsSpan<float>().SequenceEqual(first[key].AsSpan<float>()).Should().BeTrue(key);
        }
    }

    [Test]
    public void A_NaN_is_reported_at_its_own_step([EveryDevice] TestDevice device, [Values] bool inKeys)
    {
        var problem = new OuterProblem(name, 1, 30, 1, 3, 3);
        var x = problem.Inputs(new Random(8));
        x[!inKeys ? problem.ValueName : name == "ssd" ? "B" : "k"].AsSpan<float>()[22 * 3] = float.NaN;

        problem.Open(device.Device).Invoking(scan => scan.Evaluate(Derivative.Run, x))
            .Should().Throw<NonFiniteException>().Which.Step.Should().Be(22);
    }

    [Test]
    public void Batch_times_heads_may_be_65538()
    {
        var problem = new OuterProblem(name, 32_769, 32, 2, 1, 1);
        var x = problem.Inputs(new Random(9));
        var last = TensorSet.Of(x);
        foreach (var (key, tensor) in x.Where(pair => pair.Value.Shape[0] == problem.Batch))
        {
            float[] row = tensor.AsSpan<float>()[^(int)(tensor.Count / problem.Batch)..].ToArray();
            last[key] = TensorData.From(row, [1, .. tensor.Shape[1..]]);
        }

        double[] y = problem.Open(TestDevice.Cpu).Evaluate(Derivative.Run, x)["y"].ToArray<double>();

        Error(y[^64..], (problem with { Batch = 1 }).Loop(last).ToArray<double>()).Should().BeLessThan(1e-6);
    }
}

internal static class OuterAssertions
{
    public static TensorSet Prefixed(this TensorSet set, string prefix) =>
        TensorSet.Of(set.Select(pair => KeyValuePair.Create(prefix + pair.Key, pair.Value)));

    /// <summary>Holds the output to the plain loop, and the derivatives to float64 in tiles of one step.</summary>
    public static void ShouldHold(this OuterProblem problem, TestDevice device, TensorSet x, string cotangentOn = "y")
    {
        var random = new Random(0);
        var scan = problem.Open(device.Device);
        var value = scan.Evaluate(Derivative.Run, x);
        Error(value["y"], problem.Loop(x)).Should().BeLessThan(1e-6);

        var tensors = TensorSet.Of(x.Concat(random.NoiseLike<TensorSet>(x).Prefixed("tangent.")));
        tensors["grad." + cotangentOn] = random.Noise(value[cotangentOn].Shape);
        var stepwise = new CallOptions { Precision = Precision.Float64, TileSteps = 1 };
        foreach (var call in new[] { Derivative.Jvp, Derivative.Hvp })
        {
            scan.Evaluate(call, tensors).ShouldMatch(
                problem.Open(TestDevice.Cpu).Evaluate(call, tensors, stepwise), 3e-6);
        }
    }
}
