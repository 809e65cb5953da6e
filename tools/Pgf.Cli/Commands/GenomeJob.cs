using System.Diagnostics;
using Pgf.Cli.Mpi;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary>What a genome command works on, and the summary that it prints.</summary>
internal sealed record GenomeJob(Genome Genome, DnaModel Model, Model Source, string Folder, Terminal Terminal)
{
    private const int MostListedFiles = 8;

    /// <summary>What two CPU cores take for each weight and base, within a factor of two or so.</summary>
    private const double SecondsPerProduct = 6e-11;

    private readonly Stopwatch _clock = new();

    public required string ModelName { get; init; }

    public required ScoreOptions Options { get; init; }

    public required TrackFormat Format { get; init; }

    public Ranks Ranks => Terminal.Ranks;

    public bool HasWindows => Model.IsMasked || Options.Context is not null;

    public bool HasBothStrands => Options.Strands == Strands.Both;

    /// <summary>What the model reads.</summary>
    public string Reading =>
        (Model.IsMasked ? $"in masked windows of {Options.Context ?? 512:N0} bases"
            : Options.Context is { } bases ? $"in windows of up to {bases:N0} bases each way"
            : "each record from its start")
        + (HasBothStrands ? ", on both strands" : ", on the forward strand");

    public FileNames Names { get; } = new();

    /// <summary>Two lines for a picture.</summary>
    public string Subtitle(GenomeRecord record) =>
        (record.Description == "" ? record.Name : $"{string.Concat(record.Description.Take(100))} ({record.Name})")
        + $", {record.Length:N0} bases\nModel: {ModelName}. Reads {Reading}.";

    /// <summary>Creates the output folder, and says what is about to run. Check all input first.</summary>
    public OutputFolder Start()
    {
        var folder = new OutputFolder(Folder);
        int records = Genome.Records.Count;
        Say("Genome", $"{Genome.Path}: {Genome.Records.Sum(record => record.Length):N0} bases in {records:N0} "
            + (records == 1 ? "record" : "records"));
        Say("Model", ModelName);
        Say("Reads", Reading);
        Say("Device", $"{Source.Device.Name}, {Model.Options.Precision.ToString().ToLowerInvariant()}");
        if (Genome.IndexProblem is { } problem)
            Warn($"the genome was read whole, not through its index. {problem}");
        return folder;
    }

    /// <summary>The bases that a causal model reads to reach some of a record, on all its strands.</summary>
    public long BasesBefore(GenomeRecord record, long firstEnd, long lastStart) =>
        lastStart - record.Start + (HasBothStrands ? record.End - firstEnd : 0);

    /// <summary>Names <c>--context</c>, if the bases that it would spare take over a minute.</summary>
    public void WarnIfSlow(double bases)
    {
        double minutes = bases * Source.Weights.Values.Sum(weight => weight.Count) * SecondsPerProduct / 60;
        if (!HasWindows && minutes > 1)
        {
            Warn($"the model reads each record from its start, which may take {minutes:N0} min on two CPU cores. "
                + "--context 16384, or less, reads only so many bases around each place.");
        }
    }

    /// <summary>A track that this rank writes alone.</summary>
    public TrackWriter CreateTrack(OutputFolder folder, string name) =>
        new(folder.Create(TrackName(name)), Genome, Format);

    /// <summary>A track of which every rank writes its own part.</summary>
    public TrackWriter CreateSharedTrack(OutputFolder folder, string name) =>
        RankFileParts.CreateTrack(Ranks, folder, TrackName(name), Genome, Format);

    /// <summary>Does work that counts towards the speed.</summary>
    public T Timed<T>(Func<T> work)
    {
        _clock.Start();
        var result = work();
        _clock.Stop();
        return result;
    }

    /// <summary>Computes this rank's parts of the regions, and shows each with its region and its track.</summary>
    public void EachTrack(Region[] regions, SharedTracks kind, Action<Region, Region, Track> take)
    {
        Ranks.Agree("the number of bases", regions.Sum(region => region.Length));
        if (!HasWindows && regions.Length < Ranks.Size)
            Warn("without --context the model reads each region on one rank, so some ranks have no work.");
        var share = kind.ShareOf(Ranks.Rank, Ranks.Size, regions).ToList();
        long done = 0, total = share.Sum(each => each.Part.Length);
        using var progress = new ProgressLine(Terminal, "bases");
        foreach (var (region, part) in share)
        {
            using var track = Timed(() => kind.Compute(region, part, progress.Part(done, part.Length, total)));
            done += part.Length;
            take(region, part, track);
        }

        // The speed is that of the slowest rank.
        Timed(() => Ranks.Exchange(""));
    }

    public void Say(string label, string text) => Terminal.Out.WriteLine($"{label,-14}{text}");

    /// <summary>Says how many bases were computed, of what kinds, and how fast.</summary>
    public void SaySpeed(params (long Bases, string Kind)[] parts)
    {
        var time = _clock.Elapsed;
        Say("Computed", string.Join("; ", parts.Select(part => $"{part.Bases:N0} bases {part.Kind}")));
        Say("Speed", $"{parts.Sum(part => part.Bases) / time.TotalSeconds:N0} of those bases a second "
            + $"({time.TotalSeconds:N2} s)");
    }

    /// <summary>Once every rank has written its part, puts the files in place and lists them.</summary>
    public void Finish(OutputFolder folder)
    {
        Ranks.WaitForAll();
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

    private string TrackName(string name) => name + (Format == TrackFormat.BigWig ? ".bw" : ".bedGraph");

    private void Warn(string text)
    {
        if (!Terminal.IsQuiet)
            Terminal.Error.WriteLine($"pgf: warning: {text}");
    }
}
