using Pgf.Bench.Measuring;
using Pgf.Bench.Workloads;

namespace Pgf.Bench.Rows;

/// <summary>What each derivative costs, against the value alone.</summary>
internal static class CostRows
{
    private const int Directions = 8;

    public static Table Table { get; } = new(
        "costs",
        $"The cost of each derivative: the PGF layer, D = {Layer.Width}, N = {Layer.States}, L = {Layer.Steps:N0}",
        new("calls-usual", bench => Calls(bench, Layer.UsualWeights())),
        new("calls-slow", bench => Calls(bench, Layer.SlowWeights())),
        new("directions", ManyDirections),
        new("one-pass", OnePass),
        new("head-only", HeadOnly));

    private static Line[] Calls(Bench bench, TensorSet weights)
    {
        var sequence = Layer.Sequence();
        using var model = Model.FromWeights(weights, bench.Device);
        var value = model.Run(sequence["u"]);
        Contender Call(Derivative derivative)
        {
            var call = new PreparedCall(model, derivative, sequence);
            Check.Agree("y", call.Results["y"], value);
            return call.As(derivative.ToString().ToLowerInvariant(), Layer.Work(derivative));
        }

        var run = Call(Derivative.Run);
        Line[] lines =
        [
            new(run),
            new(Call(Derivative.Jvp), run, Target.AtMost(2.5)),
            new(Call(Derivative.Grad), run, Target.AtMost(5)),
            new(Call(Derivative.Jvp2), run, Target.AtMost(6)),
            new(Call(Derivative.Hvp), run, Target.AtMost(12)),
        ];
        bench.Time([.. lines.Select(line => line.Ours)]);
        bench.Notes.Add(
            "The five calls write into existing tensors. Directions are in u; gradients are in u and all weights.");
        return lines;
    }

    private static Line[] OnePass(Bench bench)
    {
        const int Steps = Layer.Steps / 16;
        var draw = new Draw();
        using var model = Model.FromWeights(Layer.UsualWeights(), bench.Device);
        var x = new ModelInputs { U = draw.Noise(Steps, Layer.Width) };
        var g = new Outputs { Y = draw.Noise(Steps, Layer.Width) };
        using var values = model.StartRun();
        using var flow = model.StartGrad();
        flow.Push(x, g.Y);
        Check.Agree(
            "grad.dt_proj.weight",
            flow.Current().Gradient["dt_proj.weight"],
            model.Grad(x, g).Gradient["dt_proj.weight"]);

        var y = new Outputs { Y = draw.Noise(Steps, Layer.Width) };
        var run = new Contender($"run, in pieces of {Steps:N0}", Work.Steps(Steps), () => values.Push(x, y));
        var online = new Contender("online gradient", Work.Steps(Steps), () => flow.Push(x, g.Y));
        var diagonal = new Contender("exact Hessian diagonal", Work.Steps(Steps), () => model.HessianDiagonal(x, g));
        bench.Time(run, online, diagonal);
        return [new(run), new(online, run), new(diagonal, run)];
    }

    private static Line[] HeadOnly(Bench bench)
    {
        const int Sequences = 4, Steps = 1024;
        var random = new Random(1);
        using var backbone = Model.Create(new ModelDesign("mamba") { Width = 256, Layers = 4 }, bench.Device);
        using var model = backbone.WithHead(2, Pooling.Mean);
        using var trainer = new Trainer(model, Loss.CrossEntropy, new AdamW(), new() { Frozen = ["backbone"] });
        var batch = new Batch(
            new() { InputIds = TensorData.From(random.GetItems([0, 1, 2, 3], Sequences * Steps), Sequences, Steps) },
            TensorData.From(random.GetItems([0, 1], Sequences), Sequences));
        double loss = model.WithLoss(Loss.CrossEntropy).Value(batch.Inputs, batch.Targets);
        Check.Agree("loss", TensorData.From([trainer.Step(batch).Loss], 1), TensorData.From([loss], 1));

        var work = Work.Steps(Sequences * Steps);
        var run = new Contender("run of a Mamba of width 256, 4 layers", work, () => model.Run(batch.Inputs));
        var step = new Contender("a training step of its head alone", work, () => trainer.Step(batch));
        bench.Time(run, step);
        return [new(run), new(step, run, Target.AtMost(1.3))];
    }

    private static Line[] ManyDirections(Bench bench)
    {
        const int Steps = Layer.Steps / 2;
        var draw = new Draw();
        using var model = Model.FromWeights(Layer.UsualWeights(), bench.Device);
        ModelInputs Input() => new() { U = draw.Noise(Steps, Layer.Width) };
        var x = Input();
        ModelInputs[] directions = [.. Enumerable.Range(0, Directions).Select(_ => Input())];
        List<Outputs> Separately() => [.. directions.Select(direction => model.Jvp(x, direction).Tangent)];
        foreach (var (ours, expected) in model.JvpMany(x, directions).Tangents.Zip(Separately()))
            Check.Agree(ours, expected);

        var together = new Contender(
            $"{Directions} directions by JvpMany, L = {Steps:N0}",
            Work.Steps(Steps), () => model.JvpMany(x, directions));
        var apart = new Contender($"{Directions} calls of Jvp", Work.Steps(Steps), () => Separately());
        bench.Time(together, apart);
        bench.Notes.Add("`JvpMany` and `Jvp` both allocate their results.");
        return [new(together, apart, Target.AtMost(0.7))];
    }
}
