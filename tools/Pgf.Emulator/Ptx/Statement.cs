namespace Pgf.Emulator.Ptx;

internal abstract record Operand
{
    public virtual IEnumerable<Register> Registers => [];
}

/// <summary>A virtual register. Its number is unique in the kernel.</summary>
internal sealed record Register(int Number, int Bits) : Operand
{
    public override IEnumerable<Register> Registers => [this];
}

/// <summary>An integer, or the bits of a float as wide as <paramref name="FloatBits"/> says.</summary>
internal sealed record Immediate(long Value, int FloatBits = 0) : Operand;

/// <summary>The address of a variable in its own state space.</summary>
internal sealed record Symbol(Space Space, ulong Address, bool IsCallArgument = false) : Operand;

/// <summary>A name that is not a variable: a special register, or the sink "_".</summary>
internal sealed record Special(string Name) : Operand;

internal sealed record Negated(Operand Inner) : Operand
{
    public override IEnumerable<Register> Registers => Inner.Registers;
}

internal sealed record Address(Operand Base, long Offset) : Operand
{
    public override IEnumerable<Register> Registers => Base.Registers;
}

/// <summary>A vector {a, b}, or a pair of results d|p.</summary>
internal sealed record Group(List<Operand> Items) : Operand
{
    public override IEnumerable<Register> Registers => Items.SelectMany(item => item.Registers);
}

/// <summary>A place that branches go to.</summary>
internal sealed class Label(string name)
{
    public string Name { get; } = name;

    /// <summary>The index of the statement after it.</summary>
    public int Position { get; set; } = -1;

    /// <summary>The labels of a .branchtargets list.</summary>
    public List<Label>? Table { get; set; }
}

/// <summary>One instruction as written.</summary>
internal sealed class Statement(string mnemonic, int line, Operand? guard)
{
    public string Mnemonic { get; } = mnemonic;

    public string Opcode { get; } = mnemonic.Split('.')[0];

    public int Line { get; } = line;

    public Operand? Guard { get; } = guard;

    public List<Operand> Operands { get; init; } = [];

    public List<Label> Targets { get; init; } = [];

    public bool IsBlockBarrier => Mnemonic is "bar.sync" or "bar.cta.sync" or "barrier.sync" or "barrier.sync.aligned";

    public bool EndsBlock => Targets.Count > 0 || IsBlockBarrier;

    public IEnumerable<Register> Written => HasResult ? Operands[0].Registers : [];

    public IEnumerable<Register> Read =>
        Operands.Skip(HasResult ? 1 : 0).SelectMany(operand => operand.Registers).Concat(Guard?.Registers ?? []);

    private bool HasResult => Operands is [not Address, ..] && Opcode is not ("bar" or "barrier" or "brx");
}
