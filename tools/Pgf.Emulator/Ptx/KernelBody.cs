using Pgf.Emulator.Execution;

namespace Pgf.Emulator.Ptx;

/// <summary>A kernel's statements, with every call inlined, and the layout of its memory.</summary>
internal sealed class KernelBody
{
    /// <summary>A whole number of bank rows, so that the gaps move no variable to another bank.</summary>
    public const int SharedGap = 128;

    /// <summary>Past any static variable, of which there can be 48 KB.</summary>
    public const int DynamicSharedStart = 64 * 1024;

    private readonly Dictionary<string, Symbol> moduleSymbols = [];

    public KernelBody(PtxModule module, Routine entry)
    {
        Module = module;
        var scope = new Scope(null);
        foreach (var parameter in entry.Parameters)
        {
            var offset = Parameters.Place(parameter.Alignment, parameter.Bytes);
            scope.Names[parameter.Name] = new Symbol(Space.Param, Windows.Param + (ulong)offset);
        }
        new BodyParser(this, entry, scope, depth: 0).Parse();
    }

    public PtxModule Module { get; }

    public List<Statement> Statements { get; } = [];

    public List<Register> Registers { get; } = [];

    public Layout Parameters { get; } = new();

    public Layout Shared { get; } = new(SharedGap);

    public Layout Local { get; } = new();

    /// <summary>The label past the last statement, where threads exit.</summary>
    public Label Exit { get; } = new("exit") { Position = int.MaxValue };

    public Register NewRegister(int bits)
    {
        Registers.Add(new Register(Registers.Count, bits));
        return Registers[^1];
    }

    public Symbol Place(Variable variable) => variable.Space switch
    {
        Space.Shared when variable.Bytes == 0 => new(Space.Shared, DynamicSharedStart),
        Space.Shared => new(Space.Shared, (ulong)Shared.Place(variable.Alignment, variable.Bytes)),
        Space.Local or Space.Param =>
            new(Space.Local, (ulong)Local.Place(variable.Alignment, variable.Bytes), variable.Space == Space.Param),
        _ when Module.Addresses.TryGetValue(variable.Name, out var address) => new(variable.Space, address),
        _ => throw DriverException.BadPtx($"'{variable.Name}' must be declared outside the kernel"),
    };

    /// <summary>A variable of the module. A shared one takes room only in the kernels that name it.</summary>
    public Symbol? FindInModule(string name)
    {
        if (!moduleSymbols.TryGetValue(name, out var symbol) && Module.Variables.TryGetValue(name, out var variable))
            moduleSymbols[name] = symbol = Place(variable);
        return symbol;
    }
}
