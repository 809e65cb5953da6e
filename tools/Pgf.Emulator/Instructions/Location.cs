using System.Runtime.Intrinsics;
using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>The memory operand of an instruction.</summary>
internal sealed unsafe class Location
{
    private readonly Slot start;
    private readonly ulong offset;
    private readonly int bytes;
    private readonly Use use;

    public Location(Syntax syntax, int index, int bytes, Use use)
    {
        var address = syntax[index] as Address ?? throw DriverException.BadPtx("an address in brackets is missing");
        (Space, offset, this.bytes, this.use) = (syntax.TakeSpace(), (ulong)address.Offset, bytes, use);
        if (address.Base is Symbol symbol)
        {
            if (Space != Space.Generic && Space != (symbol.IsCallArgument ? Space.Param : symbol.Space))
                throw DriverException.BadPtx("the variable is in another state space");
            Space = symbol.Space;
            this.use = symbol.IsCallArgument && use == Use.Load ? Use.Blind : use;
        }
        start = syntax.Value(address.Base, address.Base is Register ? DataType.U32 : DataType.U64);
        if (Space is Space.Shared or Space.Generic)
            syntax.Kernel.SharedGrain = Math.Min(syntax.Kernel.SharedGrain, bytes);
    }

    public Space Space { get; }

    /// <summary>Writes each lane's address, and tells whether all 32 are the same.</summary>
    public bool Compute(Warp warp, ulong* places)
    {
        var source = warp[start];
        var (first, differences) = (Vector256.Create(warp.Read(start, 0)), Vector256<ulong>.Zero);
        for (var part = 0; part < Warp.Size / 4; part++)
        {
            var values = start.IsWide
                ? ((Vector256<ulong>*)source)[part]
                : Vector256.WidenLower(((Vector128<uint>*)source)[part].ToVector256Unsafe());
            differences |= values ^ first;
            values += Vector256.Create(offset);
            (start.IsWide ? values : values & Vector256.Create((ulong)uint.MaxValue)).Store(places + 4 * part);
        }
        return differences == Vector256<ulong>.Zero;
    }

    /// <summary>Checks the masked lanes' addresses, and replaces them with pointers.</summary>
    public void Resolve(Warp warp, ulong* places, uint mask) =>
        warp.Launch.Memory.Resolve(Space, new Request(warp, places, bytes, use), mask);
}
