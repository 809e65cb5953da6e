using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>Adds the strips' shares of one step's cotangents to the operands, in a fixed order.</summary>
internal static unsafe class Shares<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Sums a head's shares into those of its first strip. Heads are counted through all sequences.</summary>
    [MethodImpl(Jit.Loop)]
    public static TJet* Sum(in OuterLayout layout, nint checkpoints, long head, long step)
    {
        TJet* sums = (TJet*)checkpoints + layout.Shares(head * layout.PerHead) + (step * layout.ShareVectors);
        for (int strip = 1; strip < layout.PerHead; strip++)
        {
            TJet* terms = sums + (strip * layout.SharesPerStrip);
            for (int index = 0; index < layout.ShareVectors; index++)
                sums[index] += terms[index];
        }

        return sums;
    }

    /// <summary>Adds to the keys of one head or group.</summary>
    [MethodImpl(Jit.Loop)]
    public static void AddToKeys(Operand* target, long row, int owner, int keys, TJet* shares)
    {
        long at = (row * target->Stride) + ((long)owner * keys * TLanes.ElementSize);
        for (int left = keys; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
            Planes<TJet, TLanes>.Add(target, at, left, *shares++);
    }

    [MethodImpl(Jit.Loop)]
    public static void AddToDecays(Operand* target, long row, int head, int keys, bool byKey, TJet* shares)
    {
        if (byKey)
            AddToKeys(target, row, head, keys, shares);
        else
            AddToHead(target, row, head, Planes<TJet, TLanes>.Sum(*shares));
    }

    [MethodImpl(Jit.Inline)]
    public static void AddToHead(Operand* target, long row, int head, TJet term) =>
        Planes<TJet, TLanes>.Add(target, (row * target->Stride) + ((long)head * TLanes.ElementSize), 1, term);
}
