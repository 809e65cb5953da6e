namespace Pgf.Cli.Mpi;

/// <summary>A rank's share of its machine.</summary>
/// <param name="Place">Its place among that machine's ranks, which picks its GPU.</param>
/// <param name="Threads">Its CPU threads, or null for one on each core.</param>
internal readonly record struct Seat(int Place, int? Threads)
{
    private const string StatusFile = "/proc/self/status";

    /// <summary>
    /// Whether the leader is on another machine, and so sees what this rank writes only once that is on the disk.
    /// </summary>
    public bool IsRemote { get; init; }

    /// <summary>Cores are shared out among the ranks that may run on the same ones: a launcher may bind them.</summary>
    public static Seat Take(Ranks ranks)
    {
        string? cores = File.Exists(StatusFile)
            ? File.ReadLines(StatusFile)
                .FirstOrDefault(line => line.StartsWith("Cpus_allowed", StringComparison.Ordinal))
            : null;
        return Among(ranks, Environment.MachineName, cores ?? "", Environment.ProcessorCount);
    }

    /// <param name="ranks">All of which call this.</param>
    /// <param name="machine">This one's machine.</param>
    /// <param name="cores">Any text that tells its set of cores from another.</param>
    /// <param name="count">How many cores that set has.</param>
    public static Seat Among(Ranks ranks, string machine, string cores, int count)
    {
        string[] machines = ranks.Exchange(machine), sets = ranks.Exchange($"{machine} {cores}");
        int Alike(string[] all, int among) => all.Take(among).Count(other => other == all[ranks.Rank]);
        (int each, int spare) = Math.DivRem(count, Alike(sets, ranks.Size));
        return new(Alike(machines, ranks.Rank), Math.Max(1, each + (Alike(sets, ranks.Rank) < spare ? 1 : 0)))
        {
            IsRemote = machine != machines[0],
        };
    }
}
