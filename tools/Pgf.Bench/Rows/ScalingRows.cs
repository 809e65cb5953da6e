using Pgf.Bench.Measuring;
using Pgf.Bench.Workloads;

namespace Pgf.Bench.Rows;

/// <summary>How a JVP's time follows the threads, the length and the precision.</summary>
internal static class ScalingRows
{
    public static Table Table { get; } = new(
        "scaling", "Threads, length and precision", new("threads", Threads), new("length", Length), new("half", Half));

    private static Line[] Threads(Bench bench)
    {
        using Device one = bench.Cpu(1), two = bench.Cpu(2);
        using Model alone = Model.FromWeights(Layer.UsualWeights(), one);
        using Model shared = Model.FromWeights(Layer.UsualWeights(), two);
        static Line Pair(string name, Work work, PreparedCall onTwo, PreparedCall onOne)
        {
            Check.Agree(onTwo.Results, onOne.Results, tolerance: 0);
            return new(
                onTwo.As($"{name} jvp, two CPU threads", work), onOne.As("one thread", work), Target.AtLeast(1.8));
        }

        var (sequence, scan) = (Layer.Sequence(), Scan.Selective(smallSteps: true));
        Line[] lines =
        [
            Pair(
                "PGF layer", Layer.Work(Derivative.Jvp), new(shared, Derivative.Jvp, sequence),
                new(alone, Derivative.Jvp, sequence)),
            Pair(
                "selective", scan.Work(Derivative.Jvp), scan.Prepare(two, Derivative.Jvp),
                scan.Prepare(one, Derivative.Jvp)),
            new(
                FmaPeak.Loop(2, bench.VectorBits) with { Name = "FMA peak, two CPU threads" },
                FmaPeak.Loop(1, bench.VectorBits) with { Name = "one thread" }),
        ];
        bench.Time([.. lines.SelectMany(line => new[] { line.Ours, line.Other })]);
        bench.Notes.Add("The FMA peak doubles only where the two threads have a core each.");
        return lines;
    }

    private static Line[] Length(Bench bench)
    {
        const int Steps = 20_000;
        using var model = Model.FromWeights(Layer.UsualWeights(), bench.Device);
        var draw = new Draw();
        var sequence = new TensorSet
        {
            ["u"] = draw.Noise(10 * Steps, Layer.Width),
            ["tangent.u"] = draw.Noise(10 * Steps, Layer.Width),
        };
        PreparedCall whole = new(model, Derivative.Jvp, sequence);
        PreparedCall tenth = new(model, Derivative.Jvp, Layer.Opening(sequence, Steps));
        Check.Agree(whole.Results, tenth.Results);
        var longer = whole.As($"PGF layer jvp, L = {10 * Steps:N0}", Layer.Work(Derivative.Jvp, 10 * Steps));
        var shorter = tenth.As($"L = {Steps:N0}", Layer.Work(Derivative.Jvp, Steps));
        bench.Time(longer, shorter);
        return [new(longer, shorter, Target.AtMost(10.5))];
    }

    private static Line[] Half(Bench bench)
    {
        using var model = Model.FromWeights(Layer.UsualWeights(), bench.Device);
        var (sequence, scan) = (Layer.Sequence(), Scan.Selective(smallSteps: true));
        PreparedCall LayerIn(Precision precision) => new(
            model,
            Derivative.Jvp,
            new()
            {
                ["u"] = Scan.Stored(sequence["u"], precision),
                ["tangent.u"] = Scan.Stored(sequence["tangent.u"], precision),
            },
            new CallOptions { Precision = precision });
        Line[] lines =
        [
            .. Halves("PGF layer", Layer.Work(Derivative.Jvp), LayerIn),
            .. Halves(
                "selective", scan.Work(Derivative.Jvp),
                precision => scan.Prepare(bench.Device, Derivative.Jvp, precision)),
        ];
        bench.Time([.. lines.SelectMany(line => new[] { line.Ours, line.Other }).Distinct()]);
        return lines;
    }

    private static IEnumerable<Line> Halves(string name, Work work, Func<Precision, PreparedCall> prepare)
    {
        var exact = prepare(Precision.Float32);
        var single = exact.As("float32", work);

        // Inputs, weights and results are each rounded once: the tolerance is eight units of the format's rounding.
        foreach (var (precision, significantBits) in new[] { (Precision.Float16, 11), (Precision.BFloat16, 8) })
        {
            var call = prepare(precision);
            Check.Agree(call.Results, exact.Results, Math.ScaleB(8, -significantBits));
            yield return new(call.As($"{name} jvp, stored as {precision.ToString().ToLowerInvariant()}", work), single);
        }
    }
}
