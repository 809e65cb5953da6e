namespace Pgf.Emulator.Ptx;

/// <summary>A kernel's or function's signature, and where its body starts in the text.</summary>
internal sealed record Routine(string Name, bool IsEntry, List<Variable> Results, List<Variable> Parameters)
{
    public int BodyStart { get; set; }

    public int BodyLine { get; set; }

    public int MaxThreads { get; set; } = 1024;

    public int[]? RequiredBlock { get; set; }
}

/// <summary>The top level of a PTX text. Bodies are only located, so that megabytes load at once.</summary>
internal sealed class PtxModule
{
    public PtxModule(string text)
    {
        Text = text;
        var lexer = new Lexer(text);
        try
        {
            ReadHeader(lexer);
            while (lexer.Peek.Length > 0)
                ReadDirective(lexer);
        }
        catch (DriverException error)
        {
            throw error.At($"line {lexer.Line}");
        }
    }

    public string Text { get; }

    /// <summary>The ISA version: 70 for 7.0.</summary>
    public int Version { get; private set; }

    /// <summary>The architecture: 75 for sm_75.</summary>
    public int Target { get; private set; }

    public Dictionary<string, Routine> Routines { get; } = [];

    public Dictionary<string, Variable> Variables { get; } = [];

    /// <summary>The device addresses of global and constant variables, which the loader fills in.</summary>
    public Dictionary<string, ulong> Addresses { get; } = [];

    private void ReadHeader(Lexer lexer)
    {
        lexer.Expect(".version");
        Version = Digits(lexer.Next());
        lexer.Expect(".target");
        Target = Digits(lexer.Next());
        lexer.Expect(".address_size");
        lexer.Expect("64");

        static int Digits(string word) => int.TryParse([.. word.Where(char.IsAsciiDigit)], out var number)
            ? number
            : throw DriverException.BadPtx($"'{word}' is no version");
    }

    private void ReadDirective(Lexer lexer)
    {
        switch (lexer.Peek)
        {
            case ".visible" or ".weak" or ".extern" or ";":
                lexer.Next();
                break;
            case ".file" or ".pragma":
                lexer.SkipLine();
                break;
            case ".entry" or ".func":
                ReadRoutine(lexer);
                break;
            default:
                var variable = Variable.Parse(lexer);
                Variables[variable.Name] = variable;
                break;
        }
    }

    private void ReadRoutine(Lexer lexer)
    {
        var isEntry = lexer.Next() == ".entry";
        var results = ReadParameters();
        var routine = new Routine(lexer.Next(), isEntry, results, ReadParameters());
        while (lexer.Peek is not ("{" or ";"))
        {
            var directive = lexer.Next();
            List<int> sizes = [];
            while (lexer.Peek is [>= '0' and <= '9', ..] || lexer.Take(","))
                sizes.Add((int)lexer.Integer());
            if (directive == ".maxntid")
                routine.MaxThreads = sizes.Aggregate(1, (product, size) => product * size);
            else if (directive == ".reqntid")
                routine.RequiredBlock = [.. sizes.Concat([1, 1]).Take(3)];
            else if (directive is not (".minnctapersm" or ".maxnreg" or ".noreturn"))
                throw DriverException.BadPtx($"unknown directive '{directive}'");
        }
        if (lexer.Take(";"))
            return;
        (routine.BodyStart, routine.BodyLine) = (lexer.Start, lexer.Line);
        Routines[routine.Name] = routine;
        lexer.SkipBraces();

        List<Variable> ReadParameters() => lexer.Take("(") ? lexer.ListUntil(")", () => Variable.Parse(lexer)) : [];
    }
}
