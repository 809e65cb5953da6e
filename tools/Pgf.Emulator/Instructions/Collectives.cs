using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>The instructions in which the lanes of a warp meet. All members must be at the same one.</summary>
internal static unsafe class Collectives
{
    /// <summary>What a shuffle gets from a lane that takes no part: the ISA leaves it undefined.</summary>
    private const uint NotANumber = 0x7FFFFFFF;

    public static Instruction Shuffle(Syntax syntax)
    {
        syntax.Require("sync", "b32");
        var mode = (syntax.TakeAny("up", "down", "bfly", "idx") ?? throw Syntax.Unknown())[0];
        Slot[] results = [.. syntax.Items(0).Select(syntax.Target)];
        var sources = syntax.Sources(4, DataType.U32);
        return new WarpAction((warp, mask) =>
        {
            var members = Members(warp, mask, sources[3], "shuffle");
            uint* values = stackalloc uint[Warp.Size], result = (uint*)warp[results[0]];
            Buffer.MemoryCopy(warp[sources[0]], values, 4 * Warp.Size, 4 * Warp.Size);
            int* distances = (int*)warp[sources[1]], limits = (int*)warp[sources[2]];
            var inRange = 0u;
            foreach (var lane in new Lanes(mask))
            {
                var (b, segment) = (distances[lane] & 31, (limits[lane] >> 8) & 31);
                var limit = (lane & segment) | (limits[lane] & 31 & ~segment);
                var from = mode switch
                {
                    'u' => lane - b,
                    'd' => lane + b,
                    'b' => lane ^ b,
                    _ => (lane & segment) | (b & ~segment),
                };
                if (mode == 'u' ? from >= limit : from <= limit)
                    inRange |= 1u << lane;
                else
                    from = lane;
                result[lane] = (members[lane] & mask & (1u << from)) != 0 ? values[from] : NotANumber;
            }
            if (results.Length > 1)
                warp.WritePredicate(results[1], mask, inRange);
        });
    }

    public static Instruction Vote(Syntax syntax)
    {
        syntax.Require("sync");
        var mode = syntax.TakeAny("all", "any", "uni", "ballot") ?? throw Syntax.Unknown();
        var (result, opinion) = (syntax.Result(syntax.TakeType()), syntax.ConditionOf(syntax[1]));
        var memberMask = syntax.Source(2, DataType.U32);
        return new WarpAction((warp, mask) =>
        {
            var members = Members(warp, mask, memberMask, "vote");
            var opinions = warp[opinion];
            foreach (var lane in new Lanes(mask))
            {
                var voters = members[lane] & mask;
                var ayes = opinions & voters;
                var passes = mode == "any" ? ayes != 0 : ayes == voters || (mode == "uni" && ayes == 0);
                if (mode == "ballot")
                    warp.Write(result, lane, ayes);
                else
                    warp.WritePredicate(result, 1u << lane, passes ? mask : 0);
            }
        });
    }

    public static Instruction WarpBarrier(Syntax syntax)
    {
        syntax.Require("warp", "sync");
        var memberMask = syntax.Source(0, DataType.U32);
        return new WarpAction((warp, mask) =>
        {
            Members(warp, mask, memberMask, "warp barrier");
            warp.Launch.Memory.Shared.PassWarpBarrier(warp, mask);
        });
    }

    public static Instruction ActiveMask(Syntax syntax)
    {
        var result = syntax.Result(syntax.TakeType());
        return new WarpAction((warp, mask) => warp.Broadcast(result, mask, mask));
    }

    /// <summary>The matrix instructions need all 32 lanes, even in a block's short last warp.</summary>
    public static void RequireWholeWarp(Warp warp, uint mask)
    {
        warp.RequireTogether(uint.MaxValue, mask, "matrix instruction");
        if (mask != uint.MaxValue)
            throw warp.Fault(Status.IllegalInstruction, 0, "runs a matrix instruction in a warp of under 32 threads");
    }

    private static uint* Members(Warp warp, uint mask, Slot memberMask, string what)
    {
        var members = (uint*)warp[memberMask];
        var named = 0u;
        foreach (var lane in new Lanes(mask))
        {
            named |= members[lane];
            if ((members[lane] & (1u << lane)) == 0)
                throw warp.Fault(Status.IllegalInstruction, lane, $"is not in the mask of its own {what}");
        }
        warp.RequireTogether(named, mask, what);
        return members;
    }
}
