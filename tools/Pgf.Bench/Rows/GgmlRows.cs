using Pgf.Bench.Measuring;
using Pgf.Bench.Peers;
using Pgf.Bench.Workloads;
using Pgf.Scans;

namespace Pgf.Bench.Rows;

/// <summary>Mamba's two scans against llama.cpp's.</summary>
internal static class GgmlRows
{
    public static Table Table { get; } = new(
        "ggml",
        "Mamba's scans against ggml, with a direction in every per-step input",
        [
            new("ggml-usual", bench => Selective(bench, smallSteps: true)),
            new("ggml-strong", bench => Selective(bench, smallSteps: false)),
            .. ScanCatalog.Names.Contains("ssd") ? [new Row("ggml-ssd", Ssd)] : Array.Empty<Row>(),
        ]);

    private static Line[] Selective(Bench bench, bool smallSteps)
    {
        bench.Notes.Add(
            "`selective` has A = −1…−16. Its usual steps are Mamba's, Δ = 0.001…0.1; under strong decay Δ is near 1.");
        return Compare(bench, Scan.Selective(smallSteps), "u", "delta", runTarget: null, bench.AtLeast(12, 8));
    }

    private static Line[] Ssd(Bench bench) =>
        Compare(bench, Scan.Ssd(), "x", "dt", Target.AtLeast(1.5), Target.AtLeast(1));

    private static Line[] Compare(
        Bench bench, Scan scan, string input, string step, Target? runTarget, Target jvpTarget)
    {
        var tensors = scan.Tensors;
        using var ggml = bench.Peer(
            "ggml", () => new GgmlScan(bench, tensors[input], tensors[step], tensors["A"], tensors["B"], tensors["C"]));
        var expected = ggml?.Evaluate();
        Contender Ours(Derivative derivative, string name)
        {
            var call = scan.Prepare(bench.Device, derivative);
            if (expected is not null)
                Check.Agree(call.Results, expected);
            return call.As($"{scan.Name} {name}, {scan.Shape}", scan.Work(derivative));
        }

        Contender run = Ours(Derivative.Run, "run"), jvp = Ours(Derivative.Jvp, "jvp");
        var peer = ggml is null ? null : new Contender("ggml_ssm_scan", run.Work, ggml.Run);
        bench.Time(run, jvp, peer);
        return [new(run, peer, runTarget), new(jvp, peer, jvpTarget)];
    }
}
