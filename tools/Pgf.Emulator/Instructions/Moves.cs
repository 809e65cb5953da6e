using System.Runtime.Intrinsics;
using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>mov, selp and cvta.</summary>
internal static unsafe class Moves
{
    public static Instruction Move(Syntax syntax)
    {
        var type = syntax.TakeType();
        if (type == DataType.Predicate)
            return Comparisons.Logic(syntax);
        if (syntax[0] is Group)
            return Unpack(syntax, type);
        if (syntax[1] is not Group { Items: var items })
            return VectorWise.Create(VectorOperation.Copy, type, syntax.Result(type), syntax.Source(1, type));
        var part = new DataType(TypeKind.Unsigned, type.Bits / items.Count);
        var bits = part.Bits;
        return new LaneWise(syntax.Result(type), [.. items.Select(item => syntax.Value(item, part))], items.Count switch
        {
            2 => (a, b, _, _) => a | (b << bits),
            4 => (a, b, c, d) => a | (b << bits) | (c << (2 * bits)) | (d << (3 * bits)),
            _ => throw Syntax.Unknown(),
        });
    }

    public static Instruction Select(Syntax syntax)
    {
        var type = syntax.TakeType();
        var (result, sources, choice) = (syntax.Result(type), syntax.Sources(2, type), syntax.ConditionOf(syntax[3]));
        return new WarpAction((warp, mask) =>
        {
            var d = warp.Begin(result, mask);
            Vector256<uint>* a = (Vector256<uint>*)warp[sources[0]], b = (Vector256<uint>*)warp[sources[1]];
            var chosen = warp[choice];
            for (var part = 0; part < result.Bytes / 32; part++, chosen >>= result.IsWide ? 4 : 8)
                d[part] = Vector256.ConditionalSelect(Warp.Spread(chosen, result.IsWide), a[part], b[part]);
            warp.Commit(result, mask);
        });
    }

    public static Instruction ConvertAddress(Syntax syntax)
    {
        var operation = syntax.Take("to") ? VectorOperation.Subtract : VectorOperation.Add;
        var window = syntax.TakeSpace() switch
        {
            Space.Shared => Windows.Shared,
            Space.Local => Windows.Local,
            Space.Generic => throw Syntax.Unknown(),
            _ => 0UL,
        };
        syntax.Require("u64");
        var type = DataType.U64;
        return VectorWise.Create(
            operation, type, syntax.Result(type), syntax.Source(1, type), syntax.Constant(window, type));
    }

    private static WarpAction Unpack(Syntax syntax, DataType type)
    {
        Slot[] parts = [.. syntax.Items(0).Select(syntax.Target)];
        var (source, bits) = (syntax.Source(1, type), type.Bits / parts.Length);
        return new WarpAction((warp, mask) =>
        {
            for (var index = 0; index < parts.Length; index++)
            {
                foreach (var lane in new Lanes(mask))
                    warp.Write(parts[index], lane, warp.Read(source, lane) >> (index * bits));
            }
        });
    }
}
