using System.Diagnostics;
using Pgf.Bench.Measuring;
using Pgf.Bench.Peers;
using Pgf.Bench.Workloads;

namespace Pgf.Bench.Rows;

/// <summary>The JVP of the gated delta rule against that of <c>gla</c>, and against <c>jax_delta.py</c>.</summary>
internal static class DeltaRuleRows
{
    public static Table Table { get; } = new(
        "delta-rule", "The delta rule's JVP, with a direction in every per-step input", new Row("delta-jvp", Compare));

    private static Line[] Compare(Bench bench)
    {
        Scan delta = Scan.Named("gated-delta"), gla = Scan.Named("gla");
        var call = delta.Prepare(bench.Device, Derivative.Jvp);
        var ours = call.As($"gated-delta jvp, {delta.Shape}", delta.Work(Derivative.Jvp));
        var outer = gla.Prepare(bench.Device, Derivative.Jvp).As("gla jvp", gla.Work(Derivative.Jvp));
        string script = Path.Combine(AppContext.BaseDirectory, "Peers", "jax_delta.py");
        using var python = bench.Peer("JAX", () => new ChildProcess(new ProcessStartInfo(bench.Python, [script])));
        var jax = python is null ? null : Fastest(bench, python, call, ours.Work);
        bench.Time(ours, outer, jax);
        return [new(ours, outer, Target.AtLeast(0.5)), new(ours, jax, Target.AtLeast(2.5))];
    }

    /// <summary>JAX's fastest form, once it has been seen to agree.</summary>
    private static Contender Fastest(Bench bench, ChildProcess python, PreparedCall call, Work work)
    {
        string problem = bench.TemporaryFile("problem.npz"), results = bench.TemporaryFile("results.npz");
        TensorFile.Save(problem, call.Tensors);
        python.Ask("load", problem);
        string form = python.Ask("tune");
        bench.Notes.Add($"{python.Greeting} It is fastest with {form}.");
        python.Ask("save", form, results);
        using (var expected = TensorFile.Open(results))
            Check.Agree(call.Results, expected);
        return new("JAX jit", work, () => python.Ask("call", form));
    }
}
