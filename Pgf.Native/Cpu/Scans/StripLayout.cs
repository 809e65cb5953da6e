using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// How the diagonal scan shares out its channels. A block is one register of channels, and a strip is a few adjacent
/// blocks of one sequence and group: they read whole cache lines, and share their copy of B and C. The layout follows
/// from the shapes alone, since the adjoint's sums over channels depend on it.
/// </summary>
internal readonly struct StripLayout
{
    public StripLayout(in DiagonalScanArgs args, int lanes)
    {
        int widestGroup = (args.Channels + args.Groups - 1) / args.Groups;
        int wanted = (long)args.Batch * args.Channels >= 256 ? 64 : 32;
        Blocks = (Math.Min(wanted, widestGroup) + lanes - 1) / lanes;
        Width = Blocks * lanes;
        Strips = new(args, Width);
        StateVectors = (args.States + lanes - 1) / lanes;
        StartsPerStrip = (long)Chunks.Count(args.Steps) * Blocks * args.States;
        SumsPerStrip = 2L * args.Steps * StateVectors;
    }

    public int Blocks { get; }

    /// <summary>Channels in a full strip.</summary>
    public int Width { get; }

    public ChannelStrips Strips { get; }

    /// <summary>Registers that one step's B fills.</summary>
    public int StateVectors { get; }

    /// <summary>Jets that hold a strip's state at the start of each chunk: <c>[chunks, blocks, states]</c>.</summary>
    public long StartsPerStrip { get; }

    /// <summary>
    /// Jets that hold a strip's share of the cotangents of B and C: <c>[steps, 2, state vectors]</c>.
    /// </summary>
    public long SumsPerStrip { get; }

    public long CheckpointJets => Strips.Count * (StartsPerStrip + SumsPerStrip);
}
