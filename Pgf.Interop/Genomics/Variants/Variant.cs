using System.Text;
using System.Text.RegularExpressions;
using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>Bases of a record, from <paramref name="Start"/> on (counted from 0), and what replaces them.</summary>
public sealed partial record Variant(GenomeRecord Record, long Start, string Reference, string Alternate)
{
    /// <summary>The first base as VCF and people count, from 1.</summary>
    public long Position => Start + 1;

    internal long End => Start + Reference.Length;

    /// <summary>Whether every later base keeps its place. Only then does the variant have derivatives.</summary>
    public bool IsSubstitution => Reference.Length == Alternate.Length;

    /// <summary>
    /// Reads <c>[RECORD:]POSITION:REF:ALT</c> or its like, such as <c>1-1200-G-A</c> and <c>chr1:g.1200G&gt;A</c>, and
    /// checks it against the genome.
    /// </summary>
    public static Variant Parse(string text, Genome genome)
    {
        InputException Refusal(string cause) => new($"The variant {Wording.Quote(text)}: {cause}");

        var parts = Notation().Match(text.Trim()).Groups;
        if (Positions.Parse(parts["position"].Value) is not { } position
            || (Bases.Parse(parts["ref"].Value), Bases.Parse(parts["alt"].Value)) is not ({ } from, { } to))
        {
            throw Refusal("expected [RECORD:]POSITION:REF:ALT, such as 10000:T:A, with its position on the genome.");
        }

        string? name = parts["record"].Success ? parts["record"].Value
            : parts["kind"].Value == "m." && genome.Records.Count > 1 ? "MT"
            : null;
        var record = genome.Require(name, position - 1);
        var variant = new Variant(record, record.PlaceOf(position, name), from, to);
        if (variant.Check() is not { } reason)
            return variant;
        bool mayBeSpdi = reason.Status == SkipReason.Mismatch && text.Split(':') is [['N', 'C', '_', ..], _, _, _];
        throw Refusal(reason.Explanation + (mayBeSpdi ? " If this is SPDI, which counts from 0, add 1." : ""));
    }

    /// <summary>As <see cref="Parse"/> reads it: <c>chr1:1200:G:A</c>.</summary>
    public override string ToString() =>
        FormattableString.Invariant($"{Record.Name}:{Position}:{Reference}:{Alternate}");

    internal Variant Checked() =>
        Check() is { } reason ? throw new InputException($"The variant {this}: {reason.Explanation}") : this;

    /// <summary>Why this variant cannot be scored on the genome, or null if it can.</summary>
    internal SkipReason? Check()
    {
        if (Start < Record.Start)
        {
            return new(SkipReason.Outside, Start < 0 ? "positions count from 1."
                : $"position {Position:N0} is before the start of {Wording.Quote(Record.Header)}.");
        }

        if (Start > Record.End - Reference.Length)
        {
            return new(
                SkipReason.Outside,
                $"{(Start < Record.End ? "REF at " : "")}position {Position:N0} is past the end of "
                + $"{Wording.Quote(Record.Header)}, which has {Record.Length:N0} bases.");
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

    // A record's name may hold any separator itself. An assembly's name is passed over wherever people put it.
    [GeneratedRegex(
        """
        ^(GRC[hm]\d+[:\ ]\s*)? ((?<record>.+?) (\((GRC|hg|mm)[^()]*\))? \s*[-–:_\s]\s*)?
        (?<kind>[gm]\.)? (?<position>[0-9,]+) [-–:_\s]* (?<ref>[a-z]+) \s*(->|[-–:_>/→\s])\s* (?<alt>[a-z]+)
        (_b3[78] | \s*\([^()]*\))?$
        """,
        RegexOptions.IgnoreCase | RegexOptions.IgnorePatternWhitespace | RegexOptions.ExplicitCapture)]
    private static partial Regex Notation();
}

/// <summary>Why an allele has no score.</summary>
/// <param name="Status">One word, for a table.</param>
/// <param name="Explanation">A sentence, for a message.</param>
internal sealed record SkipReason(string Status, string Explanation = "")
{
    public const string Symbolic = "skipped_symbolic";
    public const string Ambiguous = "skipped_ambiguous";
    public const string Unchanged = "skipped_no_change";
    public const string Malformed = "skipped_malformed";
    public const string NoRecord = "skipped_no_such_record";
    public const string Outside = "skipped_outside_record";
    public const string Mismatch = "skipped_wrong_ref";

    /// <summary>Whether it suggests that the file is wrong, or belongs to another genome.</summary>
    public bool IsMismatch => Status is Malformed or NoRecord or Outside or Mismatch;
}
