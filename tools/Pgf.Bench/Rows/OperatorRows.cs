using Pgf.Bench.Measuring;
using Pgf.Bench.Workloads;
using Pgf.Models;
using Pgf.Scans;

namespace Pgf.Bench.Rows;

/// <summary>The value and the JVP of every scan, and of Mamba language models.</summary>
internal static class OperatorRows
{
    public static Table Table { get; } = new(
        "operators",
        "Every operator",
        [
            .. ScanCatalog.Names.Select(name => new Row(name, bench => OfScan(bench, Scan.Named(name)))),
            new("mamba-dna", bench => OfLanguageModel(bench, vocabulary: 5, width: 64, layers: 4, steps: 16_384)),
            new("mamba-wide", bench => OfLanguageModel(bench, vocabulary: 256, width: 768, layers: 2, steps: 1024)),
        ]);

    private static Line[] OfScan(Bench bench, Scan scan) =>
        RunAndJvp(bench, scan.Shape, call => scan.Prepare(bench.Device, call), scan.Work);

    private static Line[] OfLanguageModel(Bench bench, int vocabulary, int width, int layers, int steps)
    {
        var weights = new InitialWeights(seed: 1).LanguageModel(vocabulary, width, layers);
        using var model = Model.FromWeights(weights, bench.Device);
        var draw = new Draw();
        var tensors = new TensorSet
        {
            ["inputs_embeds"] = draw.Uniform(-0.03, 0.03, steps, width),
            ["tangent.inputs_embeds"] = draw.Uniform(-0.03, 0.03, steps, width),
        };

        // The embeddings count as a projection, since the head is tied to them.
        double Count(string suffix) => (double)steps
            * weights.Where(pair => pair.Key.EndsWith(suffix, StringComparison.Ordinal)).Sum(pair => pair.Value.Count);
        double projections = Count("proj.weight") + Count("embeddings.weight");
        return RunAndJvp(
            bench,
            $"width {width}, {layers} layers",
            call => new PreparedCall(model, call, tensors),
            call => new Work(steps, "steps", (projections * (call == Derivative.Run ? 1 : 2)) + Work.Updates(
                Count("A_log"), call).Products));
    }

    private static Line[] RunAndJvp(
        Bench bench, string shape, Func<Derivative, PreparedCall> prepare, Func<Derivative, Work> work)
    {
        PreparedCall value = prepare(Derivative.Run), dual = prepare(Derivative.Jvp);
        Check.Agree("y", dual.Results["y"], value.Results["y"]);
        Contender run = value.As($"run, {shape}", work(Derivative.Run)), jvp = dual.As("jvp", work(Derivative.Jvp));
        bench.Time(run, jvp);
        bench.Notes.Add("Each jvp has a direction in every per-step input, and is held against the run above it.");
        return [new(run), new(jvp, run with { Name = "run" }, Target.Cost)];
    }
}
