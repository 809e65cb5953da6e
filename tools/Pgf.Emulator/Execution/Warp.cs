using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Pgf.Emulator.Instructions;

// Instructions keep their 32 addresses on the stack, and clearing those would cost as much as using them.
[module: SkipLocalsInit]

namespace Pgf.Emulator.Execution;

/// <summary>The indices of a mask's set bits.</summary>
internal struct Lanes(uint mask)
{
    public int Current { get; private set; }

    public readonly Lanes GetEnumerator() => this;

    public bool MoveNext()
    {
        Current = BitOperations.TrailingZeroCount(mask);
        mask &= mask - 1;
        return Current < Warp.Size;
    }
}

/// <summary>The registers of 32 threads, and the path that they take through the kernel.</summary>
internal sealed unsafe class Warp(Launch launch, int index, uint launched, byte* registers)
{
    public const int Size = 32;

    private readonly Step[] steps = launch.Kernel.Steps;
    private readonly int scratch = launch.Kernel.Registers.Scratch.Offset;

    /// <summary>The lanes that wait at each block, with the lowest rank last.</summary>
    private readonly (int Rank, uint Mask)[] waiting = new (int, uint)[Size];
    private int waitingCount;
    private uint alive;

    public Launch Launch { get; } = launch;

    public int FirstThread { get; } = index * Size;

    /// <summary>The lanes that exist: a block's last warp may be short.</summary>
    public uint Launched { get; } = launched;

    /// <summary>When each lane last passed a warp barrier, on the clock of shared memory.</summary>
    public long[] SyncedAt { get; } = new long[Size];

    public List<PendingCopy> Copies { get; } = [];

    /// <summary>The line being run.</summary>
    public int Line { get; private set; }

    public byte* this[Slot slot] => registers + slot.Offset;

    public uint this[Condition condition] => *(uint*)(registers + condition.Offset) ^ condition.Flip;

    /// <summary>All ones in the elements whose bits are set, counting from the mask's lowest.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector256<uint> Spread(uint mask, bool wide)
    {
        var bits = wide ? Vector256.Create(1u, 1, 2, 2, 4, 4, 8, 8) : Vector256.Create(1u, 2, 4, 8, 16, 32, 64, 128);
        return Vector256.Equals(Vector256.Create(mask) & bits, bits);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong Read(Slot slot, int lane) => slot.IsWide ? ((ulong*)this[slot])[lane] : ((uint*)this[slot])[lane];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Write(Slot slot, int lane, ulong value)
    {
        if (slot.IsWide)
            ((ulong*)this[slot])[lane] = value;
        else
            ((uint*)this[slot])[lane] = (uint)value & (uint.MaxValue >> (32 - slot.Bits));
    }

    public void WritePredicate(Slot slot, uint mask, uint value) =>
        *(uint*)this[slot] = (*(uint*)this[slot] & ~mask) | (value & mask);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Broadcast(Slot slot, uint mask, ulong value)
    {
        var result = Begin(slot, mask);
        var all = slot.IsWide
            ? Vector256.Create(value).AsUInt32()
            : Vector256.Create((uint)value & (uint.MaxValue >> (32 - slot.Bits)));
        for (var part = 0; part < slot.Bytes / 32; part++)
            result[part] = all;
        Commit(slot, mask);
    }

    /// <summary>Where to write a result for all lanes, of which <see cref="Commit"/> keeps the masked ones.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector256<uint>* Begin(Slot slot, uint mask) =>
        (Vector256<uint>*)(registers + (mask == alive ? slot.Offset : scratch));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Commit(Slot slot, uint mask)
    {
        if (mask != alive)
            Blend(slot, mask);
    }

    public void Start()
    {
        (alive, waitingCount) = (Launched, 0);
        Copies.Clear();
        Send(0, Launched);
    }

    /// <summary>Runs up to a barrier and returns its block, or to the end and returns null.</summary>
    public Step? Run()
    {
        while (waitingCount > 0)
        {
            var (rank, mask) = waiting[--waitingCount];
            var step = steps[rank];
            Launch.Count(rank, mask);
            foreach (var instruction in step.Body)
            {
                var active = instruction.Guard is { } guard ? mask & this[guard] : mask;
                Line = instruction.Line;
                if (active != 0)
                    instruction.Execute(this, active);
            }
            Branch(step, mask);
            if (step.IsBarrier)
            {
                Line = step.LastLine;
                RequireTogether(Launched, mask, "barrier");
                return step;
            }
        }
        return null;
    }

    /// <summary>Fails unless every member is active. Hardware would excuse those that have exited.</summary>
    public void RequireTogether(uint members, uint active, string what)
    {
        if ((members & Launched & ~active) is not 0 and var missing)
        {
            var thread = FirstThread + BitOperations.TrailingZeroCount(missing);
            throw new DriverException(Status.LaunchFailed, $"thread {thread} does not reach this {what}");
        }
    }

    public DriverException Fault(Status status, int lane, string deed) =>
        new(status, $"thread {FirstThread + lane} {deed}");

    private void Blend(Slot slot, uint mask)
    {
        Vector256<uint>* target = (Vector256<uint>*)this[slot], source = (Vector256<uint>*)(registers + scratch);
        for (var part = 0; mask != 0; part++, mask >>= slot.IsWide ? 4 : 8)
            target[part] = Vector256.ConditionalSelect(Spread(mask, slot.IsWide), source[part], target[part]);
    }

    private void Branch(Step step, uint mask)
    {
        var taken = step.Guard is { } guard ? mask & this[guard] : mask;
        Send(step.Successors[^1], mask & ~taken);
        if (step.Selector is not { } selector)
        {
            Send(step.Successors[0], taken);
            return;
        }
        Line = step.LastLine;
        foreach (var lane in new Lanes(taken))
        {
            var choice = Read(selector, lane);
            if (choice >= (ulong)(step.Successors.Length - (step.Guard == null ? 0 : 1)))
                throw Fault(Status.IllegalInstruction, lane, $"branches to target {choice}, past the list's end");
            Send(step.Successors[choice], 1u << lane);
        }
    }

    private void Send(int rank, uint mask)
    {
        if (rank < 0)
            alive &= ~mask;
        if (rank < 0 || mask == 0)
            return;
        var place = waitingCount;
        while (place > 0 && waiting[place - 1].Rank < rank)
            place--;
        if (place > 0 && waiting[place - 1].Rank == rank)
        {
            waiting[place - 1].Mask |= mask;
            return;
        }
        for (var later = waitingCount++; later > place; later--)
            waiting[later] = waiting[later - 1];
        waiting[place] = (rank, mask);
    }
}
