using Pgf.Tests.Support;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Streaming;

public sealed class StateInMemoryTests
{
    private static readonly string[] Models = ["mamba", "mamba2", "pgf-layer"];

    [Test]
    public void Three_forks_of_one_state_equal_three_separate_runs([EveryDevice] TestDevice device)
    {
        using var model = Model.Load(ReferenceCase.Named("mamba").Operator, device.Device);
        var v = new Random(1).NoiseLike<ModelInputs>(model.Weights);
        using var flow = model.StartJvp(v: v);
        flow.Push([1, 4, 2, 6, 0], [], []);
        Outputs value = Logits(3, 2), tangent = Logits(3, 2);

        using JvpFlow forks = flow.Fork(0, 0, 0), copy = flow.Fork();
        flow.Dispose();
        forks.Push(Ids([3, 3], [5, 0], [1, 2]), new TensorSet(), value, tangent);

        var whole = model.Jvp(Ids([1, 4, 2, 6, 0, 3, 3], [1, 4, 2, 6, 0, 5, 0], [1, 4, 2, 6, 0, 1, 2]), v);
        Error(value.Y, whole.Value.Y.Steps(5, 2)).Should().BeLessThan(1e-6);
        Error(tangent.Y, whole.Tangent.Y.Steps(5, 2)).Should().BeLessThan(2e-6);
        float[] alone = new float[14];
        copy.Push([3, 3], alone, []);
        Error([.. alone.Select(one => (double)one)], value.Y.ToArray<double>()[..14]).Should().BeLessThan(1e-6);
        (forks.Steps, copy.Steps).Should().Be((7, 7));
    }

    [Test]
    public void Reordered_sequences_continue_those_that_are_named([EveryDevice] TestDevice device)
    {
        using var model = Model.Load(ReferenceCase.Named("mamba2").Operator, device.Device);
        using var flow = model.StartRun();
        var value = Logits(3, 1);
        flow.Push(Ids([1, 2], [3, 4], [5, 6]), new Outputs());

        flow.Reorder(2, 0, 2);
        flow.Push(Ids([0], [1], [2]), value);

        Error(value.Y, model.Run(Ids([5, 6, 0], [1, 2, 1], [5, 6, 2])).Y.Steps(2, 1)).Should().BeLessThan(1e-6);
        flow.Invoking(one => one.Reorder(0, 1, 3)).Should().Throw<InputException>().WithMessage("*no sequence 3*");
    }

    [Test]
    public void A_fork_keeps_the_direction_of_an_initial_state()
    {
        var x = new Random(1).Selective(2, 9, 4, 3);
        var (scan, start) = (new SelectiveScan(TestDevice.Cpu), new Random(2).Noise(2, 4, 3));
        TensorSet Piece(int first, int count) => TensorSet.Of(x.Where(pair => pair.Key != "A")
            .Select(pair => KeyValuePair.Create(pair.Key, pair.Value.Steps(first, count))));
        using var flow = scan.StartJvp(new() { A = x.A, H0 = start }, new() { H0 = start });
        flow.Push(Piece(0, 4), new TensorSet(), new(), new());
        var tangent = new Outputs { Y = Constant(0, 2, 5, 4) };

        using var fork = flow.Fork(0, 1);
        fork.Push(Piece(4, 5), new TensorSet(), new(), tangent);

        x.H0 = start;
        Error(tangent.Y, scan.Jvp(x, new() { H0 = start }).Tangent.Y.Steps(4, 5)).Should().BeLessThan(1e-6);
    }

    [Test]
    public void Two_pieces_handed_on_by_state_have_the_derivatives_of_the_whole(
        [ValueSource(nameof(Models))] string name, [EveryDevice] TestDevice device)
    {
        using var model = Model.Load(ReferenceCase.Named(name).Operator, device.Device);
        var random = new Random(1);
        string input = name == "pgf-layer" ? "u" : "inputs_embeds";
        TensorData u = random.Noise(2, 20, model.InputWidth), g = random.Noise(2, 20, model.OutputWidth);
        var v = random.NoiseLike<ModelInputs>(model.Weights);
        ModelInputs first = new() { [input] = u.Steps(0, 9) }, second = new() { [input] = u.Steps(9, 11) };
        var (_, gradient, product) = model.Hvp(new() { [input] = u }, new() { Y = g }, v);

        var (value, tangent) = model.Jvp(first, v, new() { Taps = ["h"] });
        second.H0 = value.H;
        var later = model.Hvp(second, new() { Y = g.Steps(9, 11) }, With(v, "h0", tangent.H));
        var earlier = model.Hvp(first, new() { Y = g.Steps(0, 9), H = later.Gradient.H0! }, v);
        var moved = model.Grad(first, new() { H = later.Product.H0! }).Gradient;

        foreach (string weight in model.Weights.Keys)
        {
            Error(Sum(weight, earlier.Gradient, later.Gradient), gradient[weight].ToArray<double>())
                .Should().BeLessThan(5e-6, weight);
            Error(Sum(weight, earlier.Product, later.Product, moved), product[weight].ToArray<double>())
                .Should().BeLessThan(2e-5, weight);
        }
    }

    [Test]
    public void A_state_of_another_size_is_refused()
    {
        using var model = Model.Load(ReferenceCase.Named("mamba").Operator, TestDevice.Cpu);

        model.Invoking(one => one.Run(With(Ids([1, 2]), "h0", Constant(0, 1, 50))))
            .Should().Throw<InputException>().WithMessage("h0 has 50 numbers*have 168*");
    }

    [Test]
    public void A_bad_piece_is_refused_before_the_state_moves([EveryDevice] TestDevice device)
    {
        using var model = Model.Load(ReferenceCase.Named("mamba").Operator, device.Device);
        using var flow = model.StartRun(options: new() { TileSteps = 2 });
        var value = Logits(1, 2);
        flow.Push(Ids([1, 2]), new Outputs());

        flow.Invoking(one => one.Push(Ids([1, 2, 3, 4, 7]), new Outputs()))
            .Should().Throw<InputException>().WithMessage("input_ids is 7 at step 6 *");
        flow.Invoking(one => one.Push(new ModelInputs { InputIds = Constant(2.5, 1, 2) }, new Outputs()))
            .Should().Throw<InputException>().WithMessage("*Expected integers*");
        flow.Push(Ids([3, 4]), value);

        Error(value.Y, model.Run(Ids([1, 2, 3, 4])).Y.Steps(2, 2)).Should().BeLessThan(1e-6);
    }

    [Test]
    public void Any_piece_may_bring_a_reset([EveryDevice] TestDevice device)
    {
        using var model = Model.Load(ReferenceCase.Named("mamba").Operator, device.Device);
        using var flow = model.StartRun();
        var value = Logits(1, 1);

        flow.Push(Ids([1, 2]), new Outputs());
        flow.Push(With(Ids([3, 4]), "reset", TensorData.From([false, true], 1, 2)), new Outputs());
        flow.Push(Ids([5]), value);

        Error(value.Y, model.Run(Ids([4, 5])).Y.Steps(1, 1)).Should().BeLessThan(1e-6);
    }

    private static Outputs Logits(int batch, int steps) => new() { Y = Constant(0, batch, steps, 7) };

    private static ModelInputs Ids(params int[][] rows) =>
        new() { InputIds = TensorData.From(rows.SelectMany(row => row).ToArray(), rows.Length, rows[0].Length) };

    private static ModelInputs With(ModelInputs set, string name, TensorData tensor)
    {
        var more = new ModelInputs { [name] = tensor };
        foreach (var pair in set)
            more[pair.Key] = pair.Value;
        return more;
    }

    private static double[] Sum(string name, params TensorSet[] sets) => [.. sets
        .Select(set => set[name].ToArray<double>().AsEnumerable()).Aggregate((a, b) => a.Zip(b, (p, q) => p + q))];
}
