using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// How the diagonal scan shares out its channels. A block is one register of channels, and a strip is a few adjacent
/// blocks of one sequence and group: they read whole cache lines, and share their copy of B and C. The layout follows
/// from the shapes alone, since the adjoint's sums over channels depend on it.
/// </summary>
internal readonly struct StripLayout
{
    private readonly int _channels;
    private readonly int _groups;

    public StripLayout(in DiagonalScanArgs args, int lanes)
    {
        (_channels, _groups) = (args.Channels, args.Groups);
        int widestGroup = (args.Channels + args.Groups - 1) / args.Groups;
        int wanted = (long)args.Batch * args.Channels >= 256 ? 64 : 32;
        Blocks = (Math.Min(wanted, widestGroup) + lanes - 1) / lanes;
        Width = Blocks * lanes;
        PerGroup = (widestGroup + Width - 1) / Width;
        Count = checked(args.Batch * args.Groups * PerGroup);
        StateVectors = (args.States + lanes - 1) / lanes;
        StartsPerStrip = (long)Chunks.Count(args.Steps) * Blocks * args.States;
        SumsPerStrip = 2L * args.Steps * StateVectors;
    }

    public int Blocks { get; }

    /// <summary>Channels in a full strip.</summary>
    public int Width { get; }

    public int PerGroup { get; }

    public int Count { get; }

    /// <summary>Registers that one step's B fills.</summary>
    public int StateVectors { get; }

    /// <summary>Jets that hold a strip's state at the start of each chunk: <c>[chunks, blocks, states]</c>.</summary>
    public long StartsPerStrip { get; }

    /// <summary>
    /// Jets that hold a strip's share of the cotangents of B and C: <c>[steps, 2, state vectors]</c>.
    /// </summary>
    public long SumsPerStrip { get; }

    public long CheckpointJets => Count * (StartsPerStrip + SumsPerStrip);

    /// <summary>A strip's channels, of which there may be none in a group's last strip.</summary>
    public (int Sequence, int Group, int FirstChannel, int Channels) Locate(int strip)
    {
        (int row, int within) = Math.DivRem(strip, PerGroup);
        (int sequence, int group) = Math.DivRem(row, _groups);
        int first = GroupStart(group) + (within * Width);
        return (sequence, group, first, Math.Clamp(GroupStart(group + 1) - first, 0, Width));
    }

    private int GroupStart(int group) => (int)((((long)group * _channels) + _groups - 1) / _groups);
}
