using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

internal static class IntegerArithmetic
{
    public static Instruction Decode(Syntax syntax, DataType type)
    {
        if (syntax.Opcode is "mul" or "mad")
            return Product(syntax, type);
        if (syntax.Opcode is "shl" or "shr")
            return Shift(syntax, type);
        var (operation, function) = Meaning(syntax.Opcode, type);
        var sources = syntax.Sources(syntax.Opcode is "neg" or "abs" or "not" or "cnot" ? 1 : 2, type);
        var saturates = syntax.Opcode is "add" or "sub" && type is { IsSigned: true, Bits: 32 } && syntax.Take("sat");
        if (operation is { } vector && type.Bits >= 32 && !saturates)
            return VectorWise.Create(vector, type, syntax.Result(type), sources);
        return new LaneWise(syntax.Result(type), sources, saturates
            ? (a, b, _, _) => type.Saturate((long)function(type.Extend(a), type.Extend(b)))
            : (a, b, _, _) => function(type.Extend(a), type.Extend(b)));
    }

    /// <summary>The vector form, if there is one, and the form for one lane, whose operands are extended.</summary>
    public static (VectorOperation?, Func<ulong, ulong, ulong>) Meaning(string opcode, DataType type) => opcode switch
    {
        "add" => (VectorOperation.Add, (a, b) => a + b),
        "sub" => (VectorOperation.Subtract, (a, b) => a - b),
        "min" => (VectorOperation.Min, (a, b) => type.ValueOf(a) < type.ValueOf(b) ? a : b),
        "max" => (VectorOperation.Max, (a, b) => type.ValueOf(a) > type.ValueOf(b) ? a : b),
        "neg" => (VectorOperation.Negate, (a, _) => 0 - a),
        "abs" => (VectorOperation.Abs, (a, _) => (long)a < 0 ? 0 - a : a),
        "and" => (VectorOperation.And, (a, b) => a & b),
        "or" => (VectorOperation.Or, (a, b) => a | b),
        "xor" => (VectorOperation.Xor, (a, b) => a ^ b),
        "not" => (VectorOperation.Not, (a, _) => ~a),
        "cnot" => (null, (a, _) => a == 0 ? 1UL : 0),
        "div" => (null, (a, b) => Quotient(a, b, type.IsSigned)),
        "rem" => (null, (a, b) => b == 0 ? ulong.MaxValue : a - b * Quotient(a, b, type.IsSigned)),
        _ => throw Syntax.Unknown(),
    };

    /// <summary>The ISA leaves a quotient by zero unspecified, and does not trap.</summary>
    private static ulong Quotient(ulong a, ulong b, bool signed) =>
        b == 0 ? ulong.MaxValue : !signed ? a / b : (long)b == -1 ? 0 - a : (ulong)((long)a / (long)b);

    private static Instruction Product(Syntax syntax, DataType type)
    {
        var part = syntax.TakeAny("lo", "hi", "wide") ?? throw Syntax.Unknown();
        var resultType = part == "wide" ? type with { Bits = 2 * type.Bits } : type;
        var (result, factors) = (syntax.Result(resultType), syntax.Sources(2, type));
        var adds = syntax.Opcode == "mad";
        var addend = adds ? syntax.Source(3, resultType) : syntax.Constant(0, resultType);
        if (part == "lo" && type.Bits >= 32)
        {
            var operation = adds ? VectorOperation.MultiplyAdd : VectorOperation.Multiply;
            return VectorWise.Create(operation, type, result, [.. factors, addend]);
        }
        if (part == "wide" && type.Bits == 32 && !adds)
            return new WideProduct(result, factors[0], factors[1], type.IsSigned);
        var shift = part == "hi" ? type.Bits : 0;
        return new LaneWise(result, [.. factors, addend], shift == 64
            ? (a, b, c, _) => (ulong)((type.ValueOf(a) * type.ValueOf(b)) >> 64) + c
            : (a, b, c, _) => ((type.Extend(a) * type.Extend(b)) >> shift) + c);
    }

    private static Instruction Shift(Syntax syntax, DataType type)
    {
        var (result, value, left) = (syntax.Result(type), syntax.Source(1, type), syntax.Opcode == "shl");
        if (type.Bits >= 32 && syntax[2] is Immediate { Value: >= 0 } count && count.Value < type.Bits)
        {
            var operation = left ? VectorOperation.ShiftLeft : VectorOperation.ShiftRight;
            return VectorWise.Create(operation, type, result, value, syntax.Source(2, type));
        }
        return new LaneWise(result, [value, syntax.Source(2, DataType.U32)], (a, b, _, _) =>
            !left && type.IsSigned ? (ulong)((long)type.Extend(a) >> (int)Math.Min(b, 63))
            : b > 63 ? 0
            : left ? a << (int)b : a >> (int)b);
    }
}
