using System.Runtime.InteropServices;
using Pgf.Native.Cpu;

namespace Pgf.Cli.Experiments;

/// <summary>
/// A Markdown page that puts the paper's figures beside ours, above each experiment's method and plot.
/// </summary>
internal static class ResultsPage
{
    public const string FileName = "experiments.md";
    private const int Columns = 120;

    private static readonly string[] Common =
    [
        "The operator is the paper's PGF layer with N = 16 states, unless a section says otherwise. Inputs, directions "
            + "and cotangents are uniform noise of variance 1. An error is ‖actual − expected‖₂ / ‖expected‖₂, against "
            + "a scalar float64 loop that shares no arithmetic with the library.",
        "Each peak of memory is the resident memory of a new process that makes the one call on the CPU, with the .NET "
            + "runtime and the tensors that it holds. A time is the median of up to five calls there, once warm.",
        "The baselines are written for this layer, in float32, with the library's own vector instructions and matrix "
            + "product. *Backpropagation* stores each step's state, projections and read-out, and nothing else. "
            + "*Checkpointing* is the same code in segments of √L steps, each computed again on the way back. *Dense "
            + "RTRL* carries an N × N Jacobian for each channel, and multiplies it by the transition as a dense "
            + "matrix. The paper's baseline is PyTorch's autograd through a Python loop on a GPU, so its ratios are "
            + "not comparable.",
    ];

    public static void Write(
        TextWriter page, ExperimentSetup setup, IReadOnlyList<(Experiment Experiment, Findings Findings)> results)
    {
        page.NewLine = "\n";
        page.WriteLine("# The paper's experiments\n\n## Results\n");
        Paragraph(page, $"Measured at {(setup.Scale == Scale.Full ? "full" : "reduced")} size on "
            + $"{RuntimeInformation.OSDescription}, with {Environment.ProcessorCount} cores, "
            + $"{CpuBackend.WidestVectorBits}-bit vectors and "
            + $"{GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 1e9:F0} GB of memory. Errors were measured on: "
            + $"{setup.Device.Name}.");
        page.WriteLine("| Experiment | The paper reports | Measured here |\n|---|---|---|");
        foreach (var (experiment, findings) in results)
            page.WriteLine($"| {experiment.Title} | {experiment.PaperReports} | {findings.Result} |");

        page.WriteLine("\n## Method\n");
        foreach (string paragraph in Common)
            Paragraph(page, paragraph);
        foreach (var (experiment, findings) in results)
        {
            page.WriteLine($"### {experiment.Title} (`{experiment.Name}`)\n");
            Paragraph(page, findings.Method);
            page.WriteLine($"![{experiment.Title}]({experiment.Name}.png)\n");
        }
    }

    private static void Paragraph(TextWriter page, string text)
    {
        int column = 0;
        foreach (string word in text.Split(' '))
        {
            bool breaks = column + 1 + word.Length > Columns;
            page.Write(column == 0 ? word : (breaks ? '\n' : ' ') + word);
            column = word.Length + (breaks || column == 0 ? 0 : column + 1);
        }

        page.WriteLine("\n");
    }
}
