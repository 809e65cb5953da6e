using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>
/// cp.async, from global to shared memory. A copy lands as late as it may, at its thread's wait. Until then its target
/// holds NaN, and other threads need a barrier after that wait.
/// </summary>
internal static unsafe class AsyncCopies
{
    public static Instruction Decode(Syntax syntax)
    {
        syntax.Require("async");
        syntax.RequireTarget(80);
        if (syntax.Take("commit_group"))
            return new WarpAction(Commit);
        if (syntax.Take("wait_all"))
            return new WarpAction((warp, mask) => Wait(warp, mask, groupsLeft: -1));
        if (!syntax.Take("wait_group"))
            return Copy(syntax);
        var groups = syntax[0] as Immediate ?? throw Syntax.Unknown();
        return new WarpAction((warp, mask) => Wait(warp, mask, groups.Value));
    }

    private static WarpAction Copy(Syntax syntax)
    {
        var level = syntax.TakeAny("ca", "cg");
        Transfer.DropHints(syntax);
        var bytes = syntax[2] is Immediate { Value: 4 or 8 or 16 } size ? (int)size.Value : 0;
        Location target = new(syntax, 0, bytes, Use.Store), source = new(syntax, 1, bytes, Use.Load);
        if ((level, bytes) is not (("ca", > 0) or ("cg", 16)) || (target.Space, source.Space) is not
            (Space.Shared, Space.Global))
        {
            throw Syntax.Unknown();
        }
        var lengths = syntax.Source(syntax.Statement.Operands.Count > 3 ? 3 : 2, DataType.U32);
        return new WarpAction((warp, mask) =>
        {
            var copy = new PendingCopy(mask, bytes);
            var places = stackalloc ulong[Warp.Size];
            Fetch(warp, copy, source, (uint*)warp[lengths]);
            target.Compute(warp, places);
            new Span<ulong>(places, Warp.Size).CopyTo(copy.Targets);
            target.Resolve(warp, places, mask);
            foreach (var lane in new Lanes(mask))
                new Span<byte>((byte*)places[lane], bytes).Fill(0xFF);
            warp.Copies.Add(copy);
        });
    }

    /// <summary>Each lane reads as many bytes as its length says, and the rest stay zero.</summary>
    private static void Fetch(Warp warp, PendingCopy copy, Location source, uint* lengths)
    {
        var places = stackalloc ulong[Warp.Size];
        var whole = 0u;
        foreach (var lane in new Lanes(copy.Mask))
        {
            if (lengths[lane] > copy.Bytes)
                throw warp.Fault(Status.IllegalInstruction, lane, $"copies {lengths[lane]} bytes into {copy.Bytes}");
            whole |= lengths[lane] == copy.Bytes ? 1u << lane : 0;
        }
        Read(whole, 0, copy.Bytes);
        foreach (var lane in new Lanes(copy.Mask & ~whole))
        {
            for (var offset = 0; offset < lengths[lane]; offset++)
                Read(1u << lane, offset, 1);
        }

        void Read(uint mask, int offset, int bytes)
        {
            var request = new Request(warp, places, bytes, Use.Load);
            source.Compute(warp, places);
            request.Move((ulong)offset);
            warp.Launch.Memory.Resolve(Space.Global, request, mask);
            foreach (var lane in new Lanes(mask))
                new Span<byte>((byte*)places[lane], bytes).CopyTo(copy.DataOf(lane)[offset..]);
        }
    }

    private static void Commit(Warp warp, uint mask)
    {
        foreach (var copy in warp.Copies)
        {
            foreach (var lane in new Lanes(copy.Mask & mask))
                copy.Commits[lane]++;
        }
    }

    private static void Wait(Warp warp, uint mask, long groupsLeft)
    {
        foreach (var copy in warp.Copies)
        {
            var due = 0u;
            foreach (var lane in new Lanes(copy.Mask & mask))
                due |= copy.Commits[lane] > groupsLeft ? 1u << lane : 0;
            fixed (ulong* places = copy.Targets)
                warp.Launch.Memory.Shared.Locate(new Request(warp, places, copy.Bytes, Use.Store), due);
            foreach (var lane in new Lanes(due))
                copy.DataOf(lane).CopyTo(new Span<byte>((byte*)copy.Targets[lane], copy.Bytes));
            copy.Mask &= ~due;
        }
        warp.Copies.RemoveAll(copy => copy.Mask == 0);
    }
}

/// <summary>One cp.async of a warp, whose masked lanes have not waited for it yet.</summary>
internal sealed class PendingCopy(uint mask, int bytes)
{
    private readonly byte[] data = new byte[Warp.Size * bytes];

    public uint Mask { get; set; } = mask;

    public int Bytes => bytes;

    public ulong[] Targets { get; } = new ulong[Warp.Size];

    /// <summary>How many groups each lane has committed since.</summary>
    public int[] Commits { get; } = new int[Warp.Size];

    public Span<byte> DataOf(int lane) => data.AsSpan(lane * bytes, bytes);
}
