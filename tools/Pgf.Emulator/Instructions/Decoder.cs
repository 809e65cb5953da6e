using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>Sends each statement to the family that knows its opcode.</summary>
internal static class Decoder
{
    public static Instruction Decode(Syntax syntax)
    {
        var instruction = syntax.Opcode switch
        {
            "ld" or "ldu" or "st" => Transfer.Decode(syntax),
            "atom" or "red" => Atomics.Decode(syntax),
            "cp" => AsyncCopies.Decode(syntax),
            "prefetch" => Prefetch(syntax),
            "mov" => Moves.Move(syntax),
            "selp" => Moves.Select(syntax),
            "cvta" => Moves.ConvertAddress(syntax),
            "cvt" => Conversions.Decode(syntax),
            "setp" or "set" => Comparisons.Compare(syntax),
            "testp" => Comparisons.Test(syntax),
            "shfl" => Collectives.Shuffle(syntax),
            "vote" => Collectives.Vote(syntax),
            "bar" => Collectives.WarpBarrier(syntax),
            "activemask" => Collectives.ActiveMask(syntax),
            "mma" => new MatrixProduct(syntax),
            "ldmatrix" => new MatrixLoad(syntax),
            "trap" => new WarpAction((_, _) => throw new DriverException(Status.LaunchFailed, "a thread traps")),
            "call" or "membar" or "fence" => Nothing(syntax),
            _ => Arithmetic(syntax, syntax.TakeType()),
        };
        if (!syntax.IsFullyRead)
            throw Syntax.Unknown();
        (instruction.Line, instruction.Guard) = (syntax.Statement.Line, syntax.Guard);
        return instruction;
    }

    /// <summary>A call's body follows it in line, and memory is always in order here.</summary>
    private static WarpAction Nothing(Syntax syntax)
    {
        syntax.TakeAny("sc", "acq_rel");
        syntax.TakeAny("cta", "gl", "gpu", "sys");
        return new WarpAction((_, _) => { });
    }

    private static WarpAction Prefetch(Syntax syntax)
    {
        syntax.TakeSpace();
        return syntax.TakeAny("L1", "L2") != null && syntax[0] is Address ? Nothing(syntax) : throw Syntax.Unknown();
    }

    private static Instruction Arithmetic(Syntax syntax, DataType type)
    {
        if (type == DataType.Predicate)
            return Comparisons.Logic(syntax);
        if (type == DataType.F32 || type == DataType.F64)
            return Approximation.TryDecode(syntax, type) ?? FloatArithmetic.Decode(syntax, type);
        if (type.IsInteger && type.Bits > 8)
            return BitFields.TryDecode(syntax, type) ?? IntegerArithmetic.Decode(syntax, type);
        throw Syntax.Unknown();
    }
}
