using System.Diagnostics;
using System.Globalization;

namespace Pgf.Cli.Experiments.Trials;

/// <summary>A way to differentiate. A streamed one makes its input on demand, and stores no per-step result.</summary>
internal enum Method
{
    Backpropagation,
    Checkpointing,
    Grad,
    Jvp,
    StreamedGrad,
    StreamedJvp,
}

/// <summary>A call's time, and its process's peak resident memory. Both are NaN for a call that does not fit.</summary>
internal readonly record struct Cost(double Seconds, double Megabytes)
{
    public bool IsMeasured => !double.IsNaN(Seconds);

    public static Cost Parse(string line) => line.Split(' ') is [var seconds, var megabytes]
        ? new(
            double.Parse(seconds, CultureInfo.InvariantCulture), double.Parse(megabytes, CultureInfo.InvariantCulture))
        : throw new IOException($"A trial printed '{line}'. Expected its seconds and megabytes.");

    public string Format() => FormattableString.Invariant($"{Seconds} {Megabytes}");
}

/// <summary>One call on the CPU, measured in a process of its own, since a process's peak memory never falls.</summary>
/// <param name="Method">How it differentiates.</param>
/// <param name="Width">The model's width.</param>
/// <param name="Length">The steps.</param>
/// <param name="Layers">The layers of a Mamba language model, or zero for the PGF layer.</param>
/// <param name="Threads">The library's threads. A baseline has one.</param>
internal sealed record Trial(Method Method, int Width, int Length, int Layers = 0, int Threads = 1)
{
    public const string CommandName = "experiment-trial";

    public bool IsStreamed => Method is Method.StreamedGrad or Method.StreamedJvp;

    /// <summary>A generous guess, used only to leave out what would exhaust the machine.</summary>
    private bool Fits => IsStreamed
        || (double)Length * Width * sizeof(float) * (Method == Method.Backpropagation ? 32 : 8)
            < GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    public static Trial Parse(string[] words)
    {
        int Number(int index) =>
            int.TryParse(words.ElementAtOrDefault(index), CultureInfo.InvariantCulture, out int number) && number >= 0
                ? number
                : throw new InputException($"{CommandName} is internal. See 'pgf experiment --help'.");
        return new((Method)Number(0), Number(1), Number(2), Number(3), Number(4));
    }

    public Cost Measure(CancellationToken cancellation)
    {
        if (!Fits)
            return new(double.NaN, double.NaN);
        string[] words = [CommandName, $"{(int)Method}", $"{Width}", $"{Length}", $"{Layers}", $"{Threads}"];
        var start = ThisProgram(words);
        start.RedirectStandardOutput = start.RedirectStandardError = true;
        using var process = Process.Start(start)!;
        using var stop = cancellation.Register(process.Kill);
        var errors = process.StandardError.ReadToEndAsync(CancellationToken.None);
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        cancellation.ThrowIfCancellationRequested();
        return process.ExitCode == 0
            ? Cost.Parse(output.Trim())
            : throw new IOException(
                $"{Method} at L = {Length:N0} ended with status {process.ExitCode}. {errors.Result.Trim()}");
    }

    /// <summary>
    /// The command as it was started, or through <c>dotnet</c> if this process is that or another host.
    /// </summary>
    private static ProcessStartInfo ThisProgram(string[] arguments)
    {
        string assembly = Path.Combine(AppContext.BaseDirectory, "pgf.dll");
        return Path.GetFileNameWithoutExtension(Environment.ProcessPath) switch
        {
            "pgf" => new(Environment.ProcessPath!, arguments),
            "dotnet" => new(Environment.ProcessPath!, [assembly, .. arguments]),
            _ => new("dotnet", [assembly, .. arguments]),
        };
    }
}
