using System.Diagnostics;
using Pgf.Cli.Plots;
using Pgf.Genomics;

namespace Pgf.Cli.Experiments;

/// <summary>How large the experiments are.</summary>
internal enum Scale
{
    /// <summary>The paper's sizes.</summary>
    Full,

    Quick,

    /// <summary>The least that still shows each effect, for tests.</summary>
    Tiny,
}

/// <summary>Where experiments run, and at which scale.</summary>
internal sealed record ExperimentSetup(Device Device, Scale Scale, CallOptions Options)
{
    public CancellationToken Cancellation => Options.Cancellation;

    public T Pick<T>(T full, T quick, T tiny) => Scale switch { Scale.Full => full, Scale.Quick => quick, _ => tiny };

    /// <summary>Measures cases on all cores, and keeps their order. It is for errors, never for times.</summary>
    public TResult[] InParallel<TCase, TResult>(IReadOnlyList<TCase> cases, Func<TCase, TResult> measure)
    {
        var results = new TResult[cases.Count];
        var options = new ParallelOptions
        {
            CancellationToken = Cancellation,
            MaxDegreeOfParallelism = Environment.ProcessorCount,
        };

        // The last cases are the largest, so they start first.
        Parallel.ForAsync(0, cases.Count, options, (turn, _) =>
        {
            results[^(turn + 1)] = measure(cases[^(turn + 1)]);
            return ValueTask.CompletedTask;
        }).GetAwaiter().GetResult();
        return results;
    }

    /// <summary>
    /// Runs experiments and writes their files, none of which replaces an older one until all have ended.
    /// </summary>
    public void Conduct(IReadOnlyList<Experiment> experiments, string path, TextWriter output)
    {
        using var folder = new OutputFolder(path);
        var results = new List<(Experiment, Findings)>();
        foreach (var experiment in experiments)
        {
            var clock = Stopwatch.StartNew();
            var findings = experiment.Run(this);
            using (var csv = folder.CreateText($"{experiment.Name}.csv"))
                findings.Sheet.Write(csv);
            var charts = findings.Charts;
            new Figure(charts) { Title = experiment.Title, Columns = charts.Length, Width = 1100, RowHeight = 420 }
                .Write(folder.Create($"{experiment.Name}.png"));
            results.Add((experiment, findings));

            output.WriteLine($"{experiment.Title} ({clock.Elapsed.TotalSeconds:F1} s)");
            if (experiment.PaperReports.Length > 0)
                output.WriteLine($"  Paper  {experiment.PaperReports}");
            output.WriteLine($"  Here   {findings.Result}");
        }

        if (results.Count > 1)
        {
            using var page = folder.CreateText(ResultsPage.FileName);
            ResultsPage.Write(page, this, results);
        }

        folder.Commit();
        output.WriteLine($"Wrote {folder.Paths.Count} files to {path}");
    }
}
