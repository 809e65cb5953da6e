using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>atom and red on integers, applied in the order of the lanes.</summary>
internal static unsafe class Atomics
{
    public static Instruction Decode(Syntax syntax)
    {
        Transfer.DropHints(syntax);
        var type = syntax.TakeType();
        var name = syntax.TakeAny("add", "min", "max", "and", "or", "xor", "exch", "cas", "inc", "dec");
        if (name == null || !type.IsInteger || type.Bits < 32)
            throw Syntax.Unknown();
        var first = syntax.Opcode == "atom" ? 1 : 0;
        var result = first == 1 ? syntax.Target(syntax[0]) : syntax.Kernel.Registers.Sink;
        var location = new Location(syntax, first, type.Bytes, Use.Atomic);
        var (b, c) = (syntax.Source(first + 1, type), syntax.Source(first + (name == "cas" ? 2 : 1), type));
        var update = Update(name, type);
        return new WarpAction((warp, mask) =>
        {
            var places = stackalloc ulong[Warp.Size];
            location.Compute(warp, places);
            location.Resolve(warp, places, mask);
            foreach (var lane in new Lanes(mask))
            {
                var old = type.Bits == 64 ? *(ulong*)places[lane] : *(uint*)places[lane];
                var value = update(old, warp.Read(b, lane), warp.Read(c, lane));
                Buffer.MemoryCopy(&value, (void*)places[lane], type.Bytes, type.Bytes);
                warp.Write(result, lane, old);
            }
        });
    }

    private static Func<ulong, ulong, ulong, ulong> Update(string name, DataType type) => name switch
    {
        "exch" => (_, b, _) => b,
        "cas" => (old, b, c) => old == b ? c : old,
        "inc" => (old, b, _) => old >= b ? 0 : old + 1,
        "dec" => (old, b, _) => old == 0 || old > b ? b : old - 1,
        _ when IntegerArithmetic.Meaning(name, type) is var (_, function) => (old, b, _) => function(old, b),
        _ => throw Syntax.Unknown(),
    };
}
