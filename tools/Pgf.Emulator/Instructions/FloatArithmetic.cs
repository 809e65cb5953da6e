using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>The float32 and float64 instructions that round as IEEE 754 says.</summary>
internal static class FloatArithmetic
{
    public static Instruction Decode(Syntax syntax, DataType type)
    {
        var (operation, count) = syntax.Opcode switch
        {
            "add" => (VectorOperation.Add, 2),
            "sub" => (VectorOperation.Subtract, 2),
            "mul" => (VectorOperation.Multiply, 2),
            "fma" or "mad" => (VectorOperation.MultiplyAdd, 3),
            "div" => (VectorOperation.Divide, 2),
            "rcp" => (VectorOperation.Divide, 1),
            "sqrt" => (VectorOperation.Root, 1),
            "min" => (VectorOperation.Min, 2),
            "max" => (VectorOperation.Max, 2),
            "neg" => (VectorOperation.Negate, 1),
            "abs" => (VectorOperation.Abs, 1),
            "copysign" => (VectorOperation.CopySign, 2),
            _ => throw Syntax.Unknown(),
        };
        var (result, sources) = (syntax.Result(type), syntax.Sources(count, type));
        if (syntax.Opcode == "rcp")
            sources = [syntax.Constant(Floats.Encode(1, type, Rounding.Nearest), type), sources[0]];
        var rounds = operation <= VectorOperation.Root;
        var rounding = (rounds ? Floats.TakeRounding(syntax) : Rounding.Nearest)
            ?? (operation <= VectorOperation.Multiply ? Rounding.Nearest : throw Syntax.Unknown());
        if (type == DataType.F64 && rounding != Rounding.Nearest)
            throw Syntax.Unknown();
        if (type == DataType.F64)
            return VectorWise.Create(operation, type, result, sources);
        var (flushes, saturates) = (syntax.Take("ftz"), rounds && syntax.Take("sat"));
        return rounding == Rounding.Nearest && !saturates
            ? new VectorWise<float>(operation, result, sources) { Flushes = flushes }
            : Directed(operation, rounding, flushes, saturates, result, sources);
    }

    private static LaneWise Directed(
        VectorOperation operation, Rounding rounding, bool flushes, bool saturates, Slot result, Slot[] sources)
    {
        return new LaneWise(result, sources, (first, second, third, _) =>
        {
            var (a, b, c) = (Read(first), Read(second), Read(third));
            var exact = operation switch
            {
                VectorOperation.Add => Floats.StickySum(a, b, rounding),
                VectorOperation.Subtract => Floats.StickySum(a, -b, rounding),
                VectorOperation.Multiply => a * b,
                VectorOperation.MultiplyAdd => Floats.StickySum(a * b, c, rounding),
                VectorOperation.Divide => a / b,
                _ => Math.Sqrt(a),
            };
            var rounded = Read(Floats.Encode(exact, DataType.F32, rounding));
            return Floats.Encode(saturates ? Floats.Saturate(rounded) : rounded, DataType.F32, rounding);
        });

        double Read(ulong bits) =>
            flushes ? Floats.Flush(Floats.Decode(bits, DataType.F32)) : Floats.Decode(bits, DataType.F32);
    }
}
