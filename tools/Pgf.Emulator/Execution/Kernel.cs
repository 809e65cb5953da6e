using Pgf.Emulator.Instructions;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Execution;

/// <summary>A decoded basic block. Its successors are ranks, and -1 is the exit.</summary>
internal sealed record Step(Instruction[] Body, int[] Successors, List<Statement> Source)
{
    public Condition? Guard { get; init; }

    /// <summary>The register that picks the target of brx.idx.</summary>
    public Slot? Selector { get; init; }

    public bool IsBarrier { get; init; }

    public int LastLine => Source is [.., var last] ? last.Line : 0;
}

/// <summary>A kernel that is ready to run.</summary>
internal sealed class Kernel
{
    public const int MaxStaticShared = 48 * 1024;
    private const int MaxParameterBytes = 4096;

    public Kernel(PtxModule module, Routine entry)
    {
        Entry = entry;
        var body = new KernelBody(module, entry);
        (Target, Parameters, Shared, LocalBytes) = (module.Target, body.Parameters, body.Shared, body.Local.End);
        if (StaticSharedBytes > MaxStaticShared || Shared.End > KernelBody.DynamicSharedStart)
            throw DriverException.BadPtx($"{StaticSharedBytes} bytes of static shared memory, over {MaxStaticShared}");
        if (Parameters.End > MaxParameterBytes)
            throw DriverException.BadPtx($"{Parameters.End} bytes of parameters, over {MaxParameterBytes}");
        var blocks = new FlowGraph(body.Statements).Blocks;
        Registers = new RegisterFile(body.Registers, new Liveness(blocks, body.Registers));
        Steps = [.. blocks.Select(Decode)];
    }

    public Routine Entry { get; }

    public int Target { get; }

    public Layout Parameters { get; }

    public Layout Shared { get; }

    public int StaticSharedBytes => Shared.Parts.Sum(part => part.Bytes);

    public int LocalBytes { get; }

    public RegisterFile Registers { get; }

    public Step[] Steps { get; }

    /// <summary>The narrowest access that may reach shared memory, up to a word: the grain of the race check.</summary>
    public int SharedGrain { get; set; } = 4;

    private Step Decode(BasicBlock block)
    {
        var last = block.Statements is [.., { EndsBlock: true } end] ? end : null;
        var step = new Step(
            [.. block.Statements.Where(statement => statement != last).Select(s => Within(s, Decoder.Decode))],
            [.. block.Successors.Select(successor => successor.Rank)],
            block.Statements);
        return last == null ? step : Within(last, syntax =>
        {
            if (last.IsBlockBarrier && (last.Guard != null || last.Operands is not [Immediate]))
                throw DriverException.BadPtx("only an unguarded barrier of the whole block is known");
            var selector = last.Opcode == "brx" ? syntax.Source(0, DataType.U32) : (Slot?)null;
            return step with { Guard = syntax.Guard, Selector = selector, IsBarrier = last.IsBlockBarrier };
        });
    }

    private T Within<T>(Statement statement, Func<Syntax, T> decode)
    {
        try
        {
            return decode(new Syntax(statement, this));
        }
        catch (DriverException error)
        {
            throw error.At($"line {statement.Line}, {statement.Mnemonic}");
        }
    }
}
