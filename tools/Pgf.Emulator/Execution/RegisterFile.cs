using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Execution;

/// <summary>
/// Where a warp keeps one register for all its lanes: 32 words, or 32 double words. Narrower values are extended with
/// zeros, and a predicate is one word with a bit for each lane.
/// </summary>
internal readonly record struct Slot(int Offset, int Bits)
{
    public bool IsWide => Bits == 64;

    public int Bytes => IsWide ? 256 : 128;
}

/// <summary>A predicate's slot, and the bits to flip in it.</summary>
internal readonly record struct Condition(int Offset, uint Flip);

/// <summary>
/// The layout of a warp's registers, constants and special registers. Registers whose lives do not overlap share a
/// slot, which keeps a kernel of thousands of virtual registers in the processor's first cache.
/// </summary>
internal sealed class RegisterFile
{
    private readonly Slot[] slots;

    public RegisterFile(List<Register> registers, Liveness liveness)
    {
        Scratch = Add(64);
        Sink = Add(64);
        slots = new Slot[registers.Count];
        Stack<int>[] free = [[], []];
        PriorityQueue<Slot, int> taken = new();
        foreach (var register in registers.OrderBy(register => liveness.Spans[register.Number].First))
        {
            var (first, last) = liveness.Spans[register.Number];
            while (taken.TryPeek(out var slot, out var end) && end < first)
                free[slot.IsWide ? 1 : 0].Push(taken.Dequeue().Offset);
            slots[register.Number] = free[register.Bits == 64 ? 1 : 0].TryPop(out var offset)
                ? new Slot(offset, register.Bits)
                : Add(register.Bits);
            taken.Enqueue(slots[register.Number], last);
        }
    }

    public int Bytes { get; private set; }

    /// <summary>Holds a result of which only some lanes are kept.</summary>
    public Slot Scratch { get; }

    /// <summary>Takes the results that are written to "_".</summary>
    public Slot Sink { get; }

    public Dictionary<(ulong Value, int Bits), Slot> Constants { get; } = [];

    public Dictionary<string, Slot> Specials { get; } = [];

    public Slot this[Register register] => slots[register.Number];

    public Slot Constant(ulong value, int bits) => Intern(Constants, (value, bits), bits);

    public Slot Special(string name) => Intern(Specials, name, 32);

    private Slot Intern<TKey>(Dictionary<TKey, Slot> known, TKey key, int bits) where TKey : notnull =>
        known.TryGetValue(key, out var slot) ? slot : known[key] = Add(bits);

    private Slot Add(int bits)
    {
        var slot = new Slot(Bytes, bits);
        Bytes += slot.Bytes;
        return slot;
    }
}
