using System.Globalization;

namespace Pgf.Emulator.Ptx;

/// <summary>Appends one routine's statements to a kernel. A call appends the callee's in its place.</summary>
internal sealed class BodyParser(KernelBody body, Routine routine, Scope scope, int depth)
{
    private const int MaxCallDepth = 16;

    private readonly Lexer lexer = new(body.Module.Text, routine.BodyStart, routine.BodyLine);
    private readonly Label end = new("return") { Position = int.MaxValue };
    private Scope scope = scope;

    public void Parse()
    {
        try
        {
            lexer.Expect("{");
            ReadScope();
        }
        catch (DriverException error)
        {
            throw error.At($"line {lexer.Line}");
        }
        end.Position = body.Statements.Count;
    }

    private void ReadScope()
    {
        while (lexer.Peek != "}")
        {
            if (lexer.Take("{"))
                ReadInnerScope();
            else if (lexer.Peek is ".pragma" or ".loc")
                lexer.SkipLine();
            else if (lexer.Take(".reg"))
                ReadRegisters();
            else if (lexer.Peek.StartsWith('.'))
                Declare(Variable.Parse(lexer));
            else if (!lexer.Take(";"))
                ReadStatement();
        }
        scope.ResolveLabels();
    }

    private void ReadInnerScope()
    {
        scope = new Scope(scope);
        ReadScope();
        scope = scope.Outer!;
        lexer.Next();
    }

    private void Declare(Variable variable) => scope.Names[variable.Name] = body.Place(variable);

    private void ReadRegisters()
    {
        var word = lexer.Next();
        var type = DataType.Parse(word[1..]) ?? throw DriverException.BadPtx($"unknown register type '{word}'");
        do
        {
            var name = lexer.Next();
            if (lexer.Take("<"))
            {
                scope.Ranges[name] = ((int)lexer.Integer(), type.Bits * type.Count);
                lexer.Expect(">");
            }
            else
            {
                scope.Names[name] = body.NewRegister(type.Bits * type.Count);
            }
        }
        while (lexer.Take(","));
    }

    private void ReadStatement()
    {
        var guard = lexer.Take("@") ? ReadOperand() : null;
        var (line, word) = (lexer.Line, lexer.Next());
        if (lexer.Take(":"))
        {
            var table = lexer.Take(".branchtargets") ? ReadTargets() : null;
            scope.Labels[word] = new Label(word) { Position = body.Statements.Count, Table = table };
        }
        else if (word is "call" or "call.uni")
        {
            InlineCall(line, guard);
        }
        else
        {
            body.Statements.Add(word switch
            {
                "ret" or "ret.uni" => new(word, line, guard) { Targets = [end] },
                "exit" => new(word, line, guard) { Targets = [body.Exit] },
                "bra" or "bra.uni" => new(word, line, guard) { Targets = ReadTargets() },
                "brx.idx" or "brx.idx.uni" =>
                    new(word, line, guard) { Operands = [ReadOperand()], Targets = ReadTargets() },
                _ => new(word, line, guard) { Operands = lexer.ListUntil(";", ReadOperand) },
            });
        }
    }

    private List<Label> ReadTargets()
    {
        lexer.Take(",");
        var targets = lexer.ListUntil(";", () => new Label(lexer.Next()));
        scope.Unresolved.Add(targets);
        return targets;
    }

    private void InlineCall(int line, Operand? guard)
    {
        var results = ReadArguments();
        lexer.Take(",");
        var name = lexer.Next();
        lexer.Take(",");
        var arguments = results.Concat(ReadArguments()).ToList();
        if (!body.Module.Routines.TryGetValue(name, out var callee) || callee.IsEntry)
            throw DriverException.BadPtx($"unresolved function '{name}'");
        var formals = callee.Results.Concat(callee.Parameters).ToList();
        if (depth == MaxCallDepth || guard != null || formals.Count != arguments.Count)
            throw DriverException.BadPtx($"the call of '{name}' is recursive or guarded, or its arguments are wrong");
        var inner = new Scope(null);
        foreach (var (formal, argument) in formals.Zip(arguments))
            inner.Names[formal.Name] = argument;
        body.Statements.Add(new Statement("call", line, null));
        new BodyParser(body, callee, inner, depth + 1).Parse();

        List<Operand> ReadArguments() => lexer.Take("(") ? lexer.ListUntil(")", ReadOperand) : [];
    }

    private Operand ReadOperand()
    {
        if (lexer.Take("!"))
            return new Negated(ReadOperand());
        if (lexer.Take("{"))
            return new Group(lexer.ListUntil("}", ReadOperand));
        if (lexer.Take("["))
        {
            var address = new Address(ReadName(), ReadOffset());
            lexer.Expect("]");
            return address;
        }
        if (lexer.Peek is ['-' or (>= '0' and <= '9'), ..])
            return ReadNumber();
        var named = ReadName();
        if (named is Symbol symbol)
            return symbol with { Address = symbol.Address + (ulong)ReadOffset() };
        return lexer.Take("|") ? new Group([named, ReadName()]) : named;
    }

    private long ReadOffset() => lexer.Take("+") || lexer.Peek == "-" ? lexer.Integer() : 0;

    private Immediate ReadNumber()
    {
        var sign = lexer.Take("-") ? -1 : 1;
        if (lexer.Peek.Contains('.') && double.TryParse(lexer.Next(), CultureInfo.InvariantCulture, out var real))
            return new(BitConverter.DoubleToInt64Bits(sign * real), 64);
        var floatBits = lexer.Peek switch { ['0', 'f' or 'F', ..] => 32, ['0', 'd' or 'D', ..] => 64, _ => 0 };
        var value = lexer.Integer();
        return new(floatBits > 0 && sign < 0 ? value ^ (1L << (floatBits - 1)) : sign * value, floatBits);
    }

    private Operand ReadName()
    {
        var name = lexer.Next();
        return scope.Find(name, body.NewRegister) ?? body.FindInModule(name)
            ?? (name == "WARP_SZ" ? new Immediate(32) : (Operand)new Special(name));
    }
}
