using System.Text;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>Bases of a record, from <paramref name="Start"/> on (counted from 0), and what replaces them.</summary>
public sealed record Variant(GenomeRecord Record, long Start, string Reference, string Alternate)
{
    /// <summary>The first base as VCF and people count, from 1.</summary>
    public long Position => Start + 1;

    internal long End => Start + Reference.Length;

    /// <summary>Whether every later base keeps its place. Only then does the variant have derivatives.</summary>
    public bool IsSubstitution => Reference.Length == Alternate.Length;

    /// <summary>Reads <c>[RECORD:]POSITION:REF:ALT</c>, and checks it against the genome.</summary>
    public static Variant Parse(string text, Genome genome)
    {
        InputException Refusal(string cause) => new($"The variant {Wording.Quote(text)}: {cause}");

        // A record's name may hold colons itself.
        if (text.Split(':', StringSplitOptions.TrimEntries) is not [.. var name, var digits, var from, var to]
            || Positions.Parse(digits) is not { } position
            || (Bases.Parse(from), Bases.Parse(to)) is not ({ } reference, { } alternate))
        {
            throw Refusal("expected [RECORD:]POSITION:REF:ALT, such as 10000:T:A.");
        }

        var record = genome.Require(name.Length == 0 ? null : string.Join(':', name));
        var variant = new Variant(record, position - 1, reference, alternate);
        return variant.Check() is { } reason ? throw Refusal(reason.Explanation) : variant;
    }

    /// <summary>Why this variant cannot be scored on the genome, or null if it can.</summary>
    internal SkipReason? Check()
    {
        if (Start < 0)
            return new(SkipReason.Outside, "positions count from 1.");
        if (Start > Record.Length - Reference.Length)
        {
            return new(
                SkipReason.Outside,
                $"{(Start < Record.Length ? "REF at " : "")}position {Position:N0} is past the end of "
                + $"{Wording.Quote(Record.Name)}, which has {Record.Length:N0} bases.");
        }

        byte[] bases = new byte[Reference.Length];
        Record.Read(Start, bases);
        string actual = Encoding.ASCII.GetString(bases);
        string found = $"{Wording.Quote(Record.Name)} has {Wording.Quote(actual)} at position {Position:N0}";
        if (!(actual + Reference + Alternate).All(Bases.IsPlain))
            return new(SkipReason.Ambiguous, $"{found}. That, REF and ALT must hold only A, C, G and T.");
        if (actual != Reference)
        {
            return new(
                SkipReason.Mismatch,
                $"REF is {Wording.Quote(Reference)}, but {found}. Positions count from 1, on this file's strand.");
        }

        return Reference == Alternate ? new(SkipReason.Unchanged, "ALT is the same as REF.") : null;
    }
}

/// <summary>Why an allele has no score.</summary>
/// <param name="Status">One word, for a table.</param>
/// <param name="Explanation">A sentence, for a message.</param>
internal sealed record SkipReason(string Status, string Explanation = "")
{
    public const string Symbolic = "skipped_symbolic";
    public const string Ambiguous = "skipped_ambiguous";
    public const string Unchanged = "skipped_no_change";
    public const string NoRecord = "skipped_no_such_record";
    public const string Outside = "skipped_outside_record";
    public const string Mismatch = "skipped_wrong_ref";

    /// <summary>Whether it suggests that the variants belong to another genome.</summary>
    public bool IsMismatch => Status is NoRecord or Outside or Mismatch;
}
