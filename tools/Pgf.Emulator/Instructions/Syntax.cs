using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Instructions;

/// <summary>A statement being decoded. Its modifiers are taken one by one, and any left over is an error.</summary>
internal sealed class Syntax(Statement statement, Kernel kernel)
{
    private static readonly LaunchShape AnyShape = new(new(1, 1, 1), new(1, 1, 1), 0);

    private int operandsUsed;

    public Statement Statement { get; } = statement;

    public Kernel Kernel { get; } = kernel;

    public string Opcode => Statement.Opcode;

    public List<string> Modifiers { get; } = [.. statement.Mnemonic.Split('.').Skip(1)];

    public Condition? Guard => Statement.Guard == null ? null : ConditionOf(Statement.Guard);

    public bool IsFullyRead => Modifiers.Count == 0 && operandsUsed == Statement.Operands.Count;

    public Operand this[int index]
    {
        get
        {
            operandsUsed = Math.Max(operandsUsed, index + 1);
            return Statement.Operands.ElementAtOrDefault(index) ?? throw DriverException.BadPtx("too few operands");
        }
    }

    public static DriverException Unknown() => DriverException.BadPtx("unknown instruction");

    public bool Take(string modifier) => Modifiers.Remove(modifier);

    public string? TakeAny(params string[] choices) => Array.Find(choices, Take);

    public void Require(params string[] modifiers)
    {
        if (!modifiers.All(Take))
            throw Unknown();
    }

    public void RequireTarget(int architecture)
    {
        if (Kernel.Target < architecture)
            throw DriverException.BadPtx($"needs sm_{architecture}, but the module's target is sm_{Kernel.Target}");
    }

    public DataType TakeType() => TakeParsed(DataType.Parse) ?? throw Unknown();

    public Space TakeSpace() => TakeParsed(Variable.ParseSpace) ?? Space.Generic;

    public Slot Result(DataType type) => Sized(Target(this[0]), type);

    public Slot Source(int index, DataType type) => Sized(Value(this[index], type), type);

    /// <summary>The operands after the result, all of one type.</summary>
    public Slot[] Sources(int count, DataType type) => [.. Enumerable.Range(1, count).Select(i => Source(i, type))];

    public List<Operand> Items(int index) => this[index] is Group group ? group.Items : [this[index]];

    public Slot Target(Operand operand) => operand switch
    {
        Register register => Kernel.Registers[register],
        Special { Name: "_" } => Kernel.Registers.Sink,
        _ => throw DriverException.BadPtx("the result must be a declared register"),
    };

    /// <summary>An operand's slot, which may be wider than the type, as ld, st and cvt allow.</summary>
    public Slot Value(Operand operand, DataType type) => operand switch
    {
        Register register when register.Bits >= type.Bits => Kernel.Registers[register],
        Immediate immediate => Constant(BitsOf(immediate, type), type),
        Symbol symbol => Constant(symbol.Address, type),
        Special special when Launch.SpecialValue(special.Name, AnyShape, 0) != null =>
            Kernel.Registers.Special(special.Name),
        Special special => throw DriverException.BadPtx($"unknown name '{special.Name}'"),
        _ => throw DriverException.BadPtx($"an operand is not a value of {type.Bits} bits"),
    };

    public Slot Constant(ulong value, DataType type) => Kernel.Registers.Constant(
        type.Bits == 1 ? (value == 0 ? 0 : uint.MaxValue) : value & type.Mask, type.Bits * type.Count);

    public Condition ConditionOf(Operand operand) => operand is Negated negated
        ? ConditionOf(negated.Inner) with { Flip = uint.MaxValue }
        : new(Sized(Value(operand, DataType.Predicate), DataType.Predicate).Offset, 0);

    private static Slot Sized(Slot slot, DataType type) => slot.Bits == type.Bits * type.Count
        ? slot
        : throw DriverException.BadPtx($"a register of {slot.Bits} bits stands for {type.Bits * type.Count}");

    private static ulong BitsOf(Immediate immediate, DataType type)
    {
        if (type.Kind != TypeKind.Float || type.Bits == 16 || immediate.FloatBits == type.Bits)
            return (ulong)immediate.Value;
        if (immediate.FloatBits == 0)
            throw DriverException.BadPtx("an integer stands for a float");
        var value = Floats.Decode((ulong)immediate.Value, new(TypeKind.Float, immediate.FloatBits));
        return Floats.Encode(value, type, Rounding.Nearest);
    }

    private T? TakeParsed<T>(Func<string, T?> parse) where T : struct =>
        Modifiers.Find(modifier => parse(modifier) != null) is { } found && Take(found) ? parse(found) : null;
}
