using System.Numerics;
using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>ld and st.</summary>
internal static class Transfer
{
    /// <summary>Modifiers about caches and ordering, which change nothing here.</summary>
    private static readonly string[] Hints =
    [
        "nc", "ca", "cg", "cs", "lu", "cv", "wb", "wt", "volatile", "weak", "relaxed", "acquire", "release", "acq_rel",
        "cta", "gpu", "sys", "L1::evict_normal", "L1::evict_first", "L1::evict_last", "L1::no_allocate", "L2::64B",
        "L2::128B", "L2::256B",
    ];

    public static void DropHints(Syntax syntax) => syntax.Modifiers.RemoveAll(Hints.Contains);

    public static Instruction Decode(Syntax syntax)
    {
        DropHints(syntax);
        var (type, isStore) = (syntax.TakeType(), syntax.Opcode == "st");
        var count = syntax.TakeAny("v2", "v4") is { } vector ? vector[1] - '0' : 1;
        Slot[] values = isStore
            ? [.. syntax.Items(1).Select(item => syntax.Value(item, type))]
            : [.. syntax.Items(0).Select(syntax.Target)];
        if (values.Length != count || count * type.Bytes > 16 || values.Any(value => value.Bits < type.Bits))
            throw DriverException.BadPtx("the registers do not fit the type");
        var location = new Location(syntax, isStore ? 0 : 1, count * type.Bytes, isStore ? Use.Store : Use.Load);
        return (type.Bytes, type.IsSigned) switch
        {
            (1, true) => new Transfer<sbyte>(location, values, isStore),
            (1, false) => new Transfer<byte>(location, values, isStore),
            (2, true) => new Transfer<short>(location, values, isStore),
            (2, false) => new Transfer<ushort>(location, values, isStore),
            (4, true) => new Transfer<int>(location, values, isStore),
            (4, false) => new Transfer<uint>(location, values, isStore),
            (8, _) => new Transfer<ulong>(location, values, isStore),
            _ => throw Syntax.Unknown(),
        };
    }
}

internal sealed unsafe class Transfer<T>(Location location, Slot[] values, bool isStore) : Instruction
    where T : unmanaged, IBinaryInteger<T>
{
    private readonly bool canBroadcast = !isStore && location.Space is Space.Shared or Space.Param;

    public override void Execute(Warp warp, uint mask)
    {
        var places = stackalloc ulong[Warp.Size];
        if (location.Compute(warp, places) && canBroadcast && (mask & 3) == 3)
        {
            // To the checks, two lanes that read one address are as good as all.
            location.Resolve(warp, places, 3);
            for (var index = 0; index < values.Length; index++)
                warp.Broadcast(values[index], mask, ulong.CreateTruncating(((T*)places[0])[index]));
            return;
        }
        location.Resolve(warp, places, mask);
        for (var index = 0; index < values.Length; index++)
        {
            var slot = values[index];
            if (isStore)
            {
                foreach (var lane in new Lanes(mask))
                    ((T*)places[lane])[index] = T.CreateTruncating(warp.Read(slot, lane));
            }
            else if (slot.Bits == 32 && mask == uint.MaxValue)
            {
                var words = (uint*)warp[slot];
                for (var lane = 0; lane < Warp.Size; lane++)
                    words[lane] = uint.CreateTruncating(((T*)places[lane])[index]);
            }
            else
            {
                foreach (var lane in new Lanes(mask))
                    warp.Write(slot, lane, ulong.CreateTruncating(((T*)places[lane])[index]));
            }
        }
    }
}
