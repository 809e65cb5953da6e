using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>
/// How the outer-product scan shares out its work. A strip is some adjacent values of one sequence and head, with all
/// their keys. The layout follows from the shapes alone, since the adjoint's sums over values depend on it.
/// </summary>
internal readonly struct OuterLayout
{
    public OuterLayout(in OuterScanArgs args, int lanes)
    {
        // Each strip weighs its chunk for itself, so only a lone head is cut finer than the widest product.
        Width = Math.Min(args.Batch == 1 && args.Heads == 1 ? 32 : 64, args.Values);
        PerHead = (args.Values + Width - 1) / Width;
        Count = checked(args.Batch * args.Heads * PerHead);
        KeyVectors = (args.Keys + lanes - 1) / lanes;
        DecayVectors = args.DecaysByKey ? KeyVectors : 1;
        StartsPerStrip = (long)args.Chunks * Width * KeyVectors;
        SharesPerStrip = (long)args.Steps * ShareVectors;
    }

    /// <summary>Values in a full strip.</summary>
    public int Width { get; }

    public int PerHead { get; }

    public int Count { get; }

    public int KeyVectors { get; }

    /// <summary>A head's one decay fills every lane of one register.</summary>
    public int DecayVectors { get; }

    /// <summary>Jets that hold a strip's share of one step's cotangents: those of Q, K, LogDecay and Skip.</summary>
    public int ShareVectors => (2 * KeyVectors) + DecayVectors + 1;

    /// <summary>
    /// Jets that hold a strip's state at the start of each chunk: <c>[chunks, values, key vectors]</c>.
    /// </summary>
    public long StartsPerStrip { get; }

    public long SharesPerStrip { get; }

    public long CheckpointJets => Count * (StartsPerStrip + SharesPerStrip);

    /// <summary>Where a strip's shares begin among the checkpoints.</summary>
    public long Shares(long strip) => (Count * StartsPerStrip) + (strip * SharesPerStrip);
}
