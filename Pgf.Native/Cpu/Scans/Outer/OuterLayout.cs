using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>
/// How a scan whose state is a matrix shares out its work. A strip is some adjacent values of one sequence and head,
/// with all their keys. The layout follows from the shapes alone, since the adjoint's sums over values depend on it.
/// </summary>
internal readonly struct OuterLayout
{
    /// <summary>A step's shares are those of Q, K, LogDecay and Skip.</summary>
    public OuterLayout(in OuterScanArgs args, int lanes)
        : this(args.Batch * args.Heads, args.Steps, args.Keys, args.Values, args.DecaysByKey, lanes)
    {
        ShareVectors = (2 * KeyVectors) + DecayVectors + 1;
    }

    /// <summary>
    /// A step's shares are those of A, Q, B, K, LogDecay and Rate. A checkpoint also has what the chunk's steps read.
    /// </summary>
    public OuterLayout(in RankOneScanArgs args, int lanes)
        : this(args.Batch * args.Heads, args.Steps, args.Keys, args.Values, args.DecaysByKey, lanes)
    {
        ShareVectors = (4 * KeyVectors) + DecayVectors + 1;
        ChunkJets += OuterScanArgs.ChunkSteps * ((Width + lanes - 1) / lanes);
    }

    private OuterLayout(int heads, int steps, int keys, int values, bool decaysByKey, int lanes)
    {
        // Each strip weighs its chunk for itself, so only a lone head is cut finer than the widest product.
        Width = Math.Min(heads == 1 ? 32 : 64, values);
        PerHead = (values + Width - 1) / Width;
        Count = checked(heads * PerHead);
        KeyVectors = (keys + lanes - 1) / lanes;
        DecayVectors = decaysByKey ? KeyVectors : 1;
        Steps = steps;
        ChunkJets = (long)Width * KeyVectors;
    }

    /// <summary>Values in a full strip.</summary>
    public int Width { get; }

    public int PerHead { get; }

    public int Count { get; }

    public int KeyVectors { get; }

    /// <summary>A head's one decay fills every lane of one register.</summary>
    public int DecayVectors { get; }

    /// <summary>Jets that hold a strip's share of one step's cotangents.</summary>
    public int ShareVectors { get; }

    /// <summary>Jets of a checkpoint, which begins with the state before a chunk: <c>[values, keys]</c>.</summary>
    public long ChunkJets { get; }

    public int Chunks => (Steps + OuterScanArgs.ChunkSteps - 1) / OuterScanArgs.ChunkSteps;

    public long StartsPerStrip => Chunks * ChunkJets;

    public long SharesPerStrip => (long)Steps * ShareVectors;

    public long CheckpointJets => Count * (StartsPerStrip + SharesPerStrip);

    private int Steps { get; }

    /// <summary>Where a strip's shares begin among the checkpoints.</summary>
    public long Shares(long strip) => (Count * StartsPerStrip) + (strip * SharesPerStrip);
}
