using System.Runtime.Intrinsics;
using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>The instructions that make and combine predicates.</summary>
internal static unsafe class Comparisons
{
    /// <summary>How two values can stand to each other. A comparison is the set for which it holds.</summary>
    [Flags]
    private enum Order { Less = 1, Equal = 2, Greater = 4, Unordered = 8 }

    public static Instruction Compare(Syntax syntax)
    {
        var setType = syntax.Opcode == "set" ? syntax.TakeType() : (DataType?)null;
        var test = Comparer(syntax, syntax.TakeType());
        var join = syntax.TakeAny("and", "or", "xor");
        var other = join == null ? default : syntax.ConditionOf(syntax[3]);
        var combine = join == null ? null : IntegerArithmetic.Meaning(join, DataType.U32).Item2;
        if (setType is { } type)
        {
            var (result, truth) = (syntax.Result(type), type.IsInteger ? type.Mask : Floats.Encode(1, type, default));
            return new WarpAction((warp, mask) =>
            {
                var holds = (uint)(combine?.Invoke(test(warp), warp[other]) ?? test(warp));
                foreach (var lane in new Lanes(mask))
                    warp.Write(result, lane, ((holds >> lane) & 1) * truth);
            });
        }
        Slot[] results = [.. syntax.Items(0).Select(syntax.Target)];
        return new WarpAction((warp, mask) =>
        {
            var (holds, third) = (test(warp), warp[other]);
            // A second result takes the comparison's complement.
            for (var index = 0; index < results.Length; index++, holds = ~holds)
                warp.WritePredicate(results[index], mask, (uint)(combine?.Invoke(holds, third) ?? holds));
        });
    }

    public static Instruction Test(Syntax syntax)
    {
        var type = syntax.TakeType();
        var smallest = Math.ScaleB(1, type == DataType.F32 ? -126 : -1022);
        var property = syntax.TakeAny("finite", "infinite", "number", "notanumber", "normal", "subnormal");
        Func<double, bool> test = property switch
        {
            "finite" => double.IsFinite,
            "infinite" => double.IsInfinity,
            "number" => value => !double.IsNaN(value),
            "notanumber" => double.IsNaN,
            "normal" => value => value == 0 || (double.IsFinite(value) && Math.Abs(value) >= smallest),
            "subnormal" => value => value != 0 && Math.Abs(value) < smallest,
            _ => throw Syntax.Unknown(),
        };
        var (result, source) = (syntax.Result(DataType.Predicate), syntax.Source(1, type));
        return new WarpAction((warp, mask) =>
        {
            foreach (var lane in new Lanes(mask))
                warp.WritePredicate(result, 1u << lane, test(Floats.Decode(warp.Read(source, lane), type)) ? mask : 0);
        });
    }

    public static Instruction Logic(Syntax syntax)
    {
        var (result, a) = (syntax.Result(DataType.Predicate), syntax.ConditionOf(syntax[1]));
        var b = syntax.Opcode is "not" or "mov" ? a : syntax.ConditionOf(syntax[2]);
        var opcode = syntax.Opcode switch
        {
            "and" or "or" or "xor" or "not" => syntax.Opcode,
            "mov" => "or",
            _ => throw Syntax.Unknown(),
        };
        var function = IntegerArithmetic.Meaning(opcode, DataType.U32).Item2;
        return new WarpAction((warp, mask) => warp.WritePredicate(result, mask, (uint)function(warp[a], warp[b])));
    }

    private static Func<Warp, uint> Comparer(Syntax syntax, DataType type)
    {
        var name = syntax.Modifiers.FirstOrDefault() ?? "";
        var orders = type.IsInteger ? Orders(name) & ~Order.Unordered : Orders(name);
        syntax.Take(name);
        var flushes = type == DataType.F32 && syntax.Take("ftz");
        var (a, b) = (syntax.Source(1, type), syntax.Source(2, type));
        return (type.Kind, type.Bits) switch
        {
            (TypeKind.Float, 32) => warp => Holds<float>(warp[a], warp[b], orders, flushes),
            (TypeKind.Float, 64) => warp => Holds<double>(warp[a], warp[b], orders),
            (TypeKind.Signed, 16) => warp => Holds<int>(warp[a], warp[b], orders, shift: 16),
            (TypeKind.Signed, 32) => warp => Holds<int>(warp[a], warp[b], orders),
            (TypeKind.Signed, 64) => warp => Holds<long>(warp[a], warp[b], orders),
            (TypeKind.Unsigned, 16 or 32) => warp => Holds<uint>(warp[a], warp[b], orders),
            (TypeKind.Unsigned, 64) => warp => Holds<ulong>(warp[a], warp[b], orders),
            _ => throw Syntax.Unknown(),
        };
    }

    private static Order Orders(string name) => name switch
    {
        "eq" => Order.Equal,
        "ne" => Order.Less | Order.Greater,
        "lt" or "lo" => Order.Less,
        "le" or "ls" => Order.Less | Order.Equal,
        "gt" or "hi" => Order.Greater,
        "ge" or "hs" => Order.Greater | Order.Equal,
        "num" => Order.Less | Order.Equal | Order.Greater,
        "nan" => Order.Unordered,
        [_, _, 'u'] => Orders(name[..2]) | Order.Unordered,
        _ => throw Syntax.Unknown(),
    };

    private static uint Holds<T>(byte* left, byte* right, Order orders, bool flushes = false, int shift = 0)
        where T : unmanaged
    {
        var (less, equal, greater) = (0u, 0u, 0u);
        for (var part = 0; part < sizeof(T); part++)
        {
            var (a, b) = (((Vector256<T>*)left)[part] << shift, ((Vector256<T>*)right)[part] << shift);
            if (flushes)
                (a, b) = (VectorWise.Flush(a.AsSingle()).As<float, T>(), VectorWise.Flush(b.AsSingle()).As<float, T>());
            var first = part * Vector256<T>.Count;
            less |= Vector256.LessThan(a, b).ExtractMostSignificantBits() << first;
            equal |= Vector256.Equals(a, b).ExtractMostSignificantBits() << first;
            greater |= Vector256.GreaterThan(a, b).ExtractMostSignificantBits() << first;
        }
        return (orders.HasFlag(Order.Less) ? less : 0)
            | (orders.HasFlag(Order.Equal) ? equal : 0)
            | (orders.HasFlag(Order.Greater) ? greater : 0)
            | (orders.HasFlag(Order.Unordered) ? ~(less | equal | greater) : 0);
    }
}
