namespace Pgf.Emulator.Ptx;

/// <summary>The names declared between a pair of braces.</summary>
internal sealed class Scope(Scope? outer)
{
    public Scope? Outer { get; } = outer;

    public Dictionary<string, Operand> Names { get; } = [];

    /// <summary>Declarations such as %r&lt;100&gt;, by prefix. Only the registers in use are ever made.</summary>
    public Dictionary<string, (int Count, int Bits)> Ranges { get; } = [];

    public Dictionary<string, Label> Labels { get; } = [];

    /// <summary>Branch targets to look up when the scope closes, since a label may follow its use.</summary>
    public List<List<Label>> Unresolved { get; } = [];

    public Operand? Find(string name, Func<int, Register> newRegister)
    {
        if (Names.TryGetValue(name, out var known))
            return known;
        var prefix = name.AsSpan().TrimEnd("0123456789").ToString();
        if (Ranges.TryGetValue(prefix, out var range) && int.TryParse(name.AsSpan(prefix.Length), out var number)
            && number < range.Count)
        {
            return Names[name] = newRegister(range.Bits);
        }
        return Outer?.Find(name, newRegister);
    }

    public void ResolveLabels()
    {
        foreach (var targets in Unresolved)
        {
            for (var index = 0; index < targets.Count; index++)
            {
                if (targets[index].Position < 0 && Labels.TryGetValue(targets[index].Name, out var label))
                    targets[index] = label;
            }
            if (targets.Find(target => target.Position < 0) is { } open)
                (Outer ?? throw DriverException.BadPtx($"unknown label '{open.Name}'")).Unresolved.Add(targets);
        }
    }
}
