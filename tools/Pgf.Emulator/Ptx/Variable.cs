namespace Pgf.Emulator.Ptx;

internal enum Space { Generic, Global, Const, Shared, Local, Param }

/// <summary>A declared variable or parameter. An array of no stated length has no bytes.</summary>
internal sealed record Variable(string Name, Space Space, int Alignment, int Bytes, byte[] Initial)
{
    public static Space? ParseSpace(string name) => name switch
    {
        "global" => Space.Global,
        "const" => Space.Const,
        "shared" or "shared::cta" => Space.Shared,
        "local" => Space.Local,
        "param" => Space.Param,
        _ => null,
    };

    /// <summary>Reads a declaration, from its state space to the end of its initialiser.</summary>
    public static Variable Parse(Lexer lexer)
    {
        var word = lexer.Next();
        var space = ParseSpace(word[1..]) ?? throw DriverException.BadPtx($"unknown directive '{word}'");
        var (alignment, element, isPointer) = (0, 0, false);
        while (lexer.Peek.StartsWith('.'))
        {
            word = lexer.Next();
            isPointer |= word == ".ptr";
            if (word == ".align")
                alignment = (int)lexer.Integer() is var stated && isPointer ? alignment : stated;
            else if (!isPointer)
                element = DataType.Parse(word[1..])?.Bytes ?? throw DriverException.BadPtx($"unknown type '{word}'");
        }
        var (name, bytes) = (lexer.Next(), element);
        for (; lexer.Take("["); lexer.Expect("]"))
            bytes *= lexer.Peek == "]" ? 0 : (int)lexer.Integer();
        byte[] initial = [];
        if (lexer.Take("="))
        {
            var values = lexer.Take("{") ? lexer.ListUntil("}", lexer.Integer) : [lexer.Integer()];
            initial = [.. values.SelectMany(value => BitConverter.GetBytes(value).Take(element))];
        }
        return new(name, space, Math.Max(alignment, element), Math.Max(bytes, initial.Length), initial);
    }
}

/// <summary>Places variables one after another, with a gap after each that no access may touch.</summary>
internal sealed class Layout(int gap = 0)
{
    public List<(int Offset, int Bytes)> Parts { get; } = [];

    public int End => Parts is [.., var (offset, bytes)] ? offset + bytes + gap : gap;

    public int Place(int alignment, int bytes)
    {
        var offset = (End + alignment - 1) / alignment * alignment;
        Parts.Add((offset, bytes));
        return offset;
    }
}
