using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>Cuts a diagonal scan's channels into strips of a given width, each within one sequence and group.</summary>
internal readonly struct ChannelStrips
{
    private readonly int _channels;
    private readonly int _groups;
    private readonly int _width;

    public ChannelStrips(in DiagonalScanArgs args, int width)
    {
        (_channels, _groups, _width) = (args.Channels, args.Groups, width);
        PerGroup = (((args.Channels + args.Groups - 1) / args.Groups) + width - 1) / width;
        Count = checked(args.Batch * PerSequence);
    }

    public int Count { get; }

    public int PerGroup { get; }

    public int PerSequence => _groups * PerGroup;

    public ChannelRange this[int strip]
    {
        get
        {
            (int row, int within) = Math.DivRem(strip, PerGroup);
            (int sequence, int group) = Math.DivRem(row, _groups);
            int first = GroupStart(group) + (within * _width);
            return new(sequence, group, first, Math.Clamp(GroupStart(group + 1) - first, 0, _width));
        }
    }

    private int GroupStart(int group) => (int)((((long)group * _channels) + _groups - 1) / _groups);
}

/// <summary>Adjacent channels of one sequence and group. A group's last strip may have none.</summary>
internal readonly record struct ChannelRange(int Sequence, int Group, int First, int Count);
