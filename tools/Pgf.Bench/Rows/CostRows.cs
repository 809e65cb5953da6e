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
        new("destinations", Destinations),
        new("directions", ManyDirections),
        new("one-pass", bench => OnePass(bench, Layer.UsualWeights())),
        new("one-pass-slow", bench => OnePass(bench, Layer.SlowWeights())),
        new("head-only", HeadOnly));

    private static Line[] Calls(Bench bench, TensorSet weights)
    {
        bench.Notes.Add(
            "The five calls write into existing tensors. Directions are in u; gradients are in u and all weights.");
        return Costs(
            bench, weights, Layer.Steps,
            (Call.Jvp, "jvp", 2.5), (Call.Grad, "grad", 3.5), (Call.Jvp2, "jvp2", 6), (Call.Hvp, "hvp", 7));
    }

    private static Line[] OnePass(Bench bench, TensorSet weights)
    {
        const int Steps = Layer.Steps / 16;
        var sequence = Layer.Sequence(Steps);
        using var model = Model.FromWeights(weights, bench.Device);
        var (x, g) = (new ModelInputs { U = sequence["u"] }, new Outputs { Y = sequence["grad.y"] });
        using var flow = model.StartGrad();
        flow.Push(x, g.Y);
        Check.Agree(
            "grad.dt_proj.weight",
            flow.Current().Gradient["dt_proj.weight"],
            model.Grad(x, g).Gradient["dt_proj.weight"]);

        bench.Notes.Add($"`one-pass` takes {Steps:N0} steps a call, and its run pushes them to a flow.");
        return Costs(
            bench, weights, Steps,
            (Call.OnlineGrad, "online gradient", 12), (Call.HessianDiagonal, "exact Hessian diagonal", 20));
    }

    /// <summary>Each call against the value alone, and against the baseline's.</summary>
    private static Line[] Costs(
        Bench bench, TensorSet weights, int steps, params (Call Call, string Name, double Ceiling)[] calls)
    {
        using var comparison = new Comparison(bench, new Problem("pgf-layer", Layer.Sequence(steps), weights));
        var run = calls[0].Call == Call.OnlineGrad
            ? comparison.Add(Call.Push, "run", Work.Steps(steps))
            : comparison.Add(Call.Run, "run", Layer.Work(Derivative.Run, steps));
        List<Line> lines = [new(run.Contender)];
        foreach (var (call, name, ceiling) in calls)
        {
            var ours = comparison.Add(call, name, call == Call.Jvp ? Layer.Work(Derivative.Jvp) : Work.Steps(steps));
            if (ours.Results.TryGetValue("y", out var y))
                Check.Agree("y", y, run.Results["y"]);
            lines.Add(new(ours.Contender, run.Contender, Target.AtMost(ceiling)));
        }

        return comparison.Time(lines);
    }

    /// <summary>One JVP, by where its results go.</summary>
    private static Line[] Destinations(Bench bench)
    {
        var (sequence, work) = (Layer.Sequence(), Layer.Work(Derivative.Jvp));
        using var model = Model.FromWeights(Layer.UsualWeights(), bench.Device);
        string input = bench.TemporaryFile("input.safetensors"), output = bench.TemporaryFile("output.safetensors");
        TensorFile.Save(input, sequence.Where(pair => pair.Key is "u" or "tangent.u"));
        var call = new PreparedCall(model, Derivative.Jvp, sequence);
        var existing = call.As("into existing tensors", work);
        var fresh = new Contender("jvp into new tensors", work, () => model.Jvp(sequence["u"], sequence["tangent.u"]));
        var files = new Contender("jvp from file to file", work, () =>
        {
            using var file = TensorFile.Open(input);
            model.EvaluateToFile(Derivative.Jvp, file, output);
        });

        files.Call();
        using (var written = TensorFile.Open(output))
            Check.Agree(call.Results, written);
        bench.Time(existing, fresh, files);
        bench.Notes.Add(
            "File to file, the input is in the page cache, and the time includes flushing the output to the disk.");
        return [new(fresh, existing, Target.Cost), new(files, existing, Target.Cost)];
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
