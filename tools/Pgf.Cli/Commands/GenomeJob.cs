using System.Diagnostics;
using Pgf.Cli.Mpi;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary>What a genome command works on, and the summary that it prints.</summary>
internal sealed record GenomeJob(
    Genome Genome, DnaModel Model, string ModelName, Device Device, string Folder, Terminal Terminal)
{
    private const int MostListedFiles = 8;

    public Ranks Ranks => Terminal.Ranks;

    public FileNames Names { get; } = new();

    /// <summary>Two lines for a picture.</summary>
    public string Subtitle(GenomeRecord record) =>
        (record.Description == "" ? record.Name : $"{string.Concat(record.Description.Take(100))} ({record.Name})")
        + $", {record.Length:N0} bases\nModel: {ModelName}";

    /// <summary>Creates the output folder, and says what is about to run. Check all input first.</summary>
    public OutputFolder Start()
    {
        var folder = new OutputFolder(Folder);
        int records = Genome.Records.Count;
        Say("Genome", $"{Genome.Path}: {Genome.Records.Sum(record => record.Length):N0} bases in {records:N0} "
            + (records == 1 ? "record" : "records"));
        Say("Model", ModelName);
        Say("Device", $"{Device.Name}, {Model.Options.Precision.ToString().ToLowerInvariant()}");
        return folder;
    }

    public void Say(string label, string text) => Terminal.Out.WriteLine($"{label,-14}{text}");

    /// <summary>Says how many bases were computed, of what kinds, and how fast.</summary>
    public void SaySpeed(TimeSpan time, params (long Bases, string Kind)[] parts)
    {
        Say("Computed", string.Join("; ", parts.Select(part => $"{part.Bases:N0} bases {part.Kind}")));
        Say("Speed", $"{parts.Sum(part => part.Bases) / time.TotalSeconds:N0} of those bases a second "
            + $"({time.TotalSeconds:N2} s)");
    }

    /// <summary>Puts the files in place, and lists them.</summary>
    public void Finish(OutputFolder folder)
    {
        Model.Options.Cancellation.ThrowIfCancellationRequested();
        folder.Commit();
        using var process = Process.GetCurrentProcess();

        // macOS reports no peak.
        Say("Peak memory", $"{Math.Max(process.PeakWorkingSet64, process.WorkingSet64) / 1e6:N0} MB");
        foreach (var (index, path) in folder.Paths.Take(MostListedFiles).Index())
            Say(index == 0 ? "Wrote" : "", path);
        if (folder.Paths.Count > MostListedFiles)
            Say("", $"and {folder.Paths.Count - MostListedFiles:N0} more");
    }
}
