namespace Pgf.Genomics;

/// <summary>A variant on one strand. Both strands of a record are scored as if they were two records.</summary>
internal sealed record Edit(StrandView Strand, long Start, string Reference, string Alternate)
{
    /// <summary>How far an insertion or a deletion is moved along a repeat.</summary>
    private const int LongestRepeat = 96;

    public long End => Start + Reference.Length;

    public bool IsSubstitution => Reference.Length == Alternate.Length;

    /// <summary>
    /// The same edit without the bases that both sequences have at its ends. In a repeat it moves to where the two
    /// first differ, so it does not matter where a file puts it.
    /// </summary>
    public Edit Trimmed()
    {
        string after = IsSubstitution ? "" : Strand.Text(End, (int)Math.Min(LongestRepeat, Strand.Length - End));
        after = string.Concat(after.TakeWhile(Bases.IsPlain));
        string from = Reference + after, to = Alternate + after;
        int head = from.AsSpan().CommonPrefixLength(to), tail = 0;
        while (head + tail < Math.Min(from.Length, to.Length) && from[^(tail + 1)] == to[^(tail + 1)])
            tail++;
        return new(Strand, Start + head, from[head..^tail], to[head..^tail]);
    }

    /// <summary>Whether a base of the reference, or of the edited sequence, is one that the other lacks.</summary>
    public bool Changes(long place, bool isEdited) =>
        place - Start is >= 0 and var index && index < (isEdited ? Alternate : Reference).Length
        && !(IsSubstitution && Reference[(int)index] == Alternate[(int)index]);

    /// <summary>Reads the edited sequence, as <see cref="StrandView.Read"/> does the reference.</summary>
    public void ReadEdited(long start, Span<int> codes)
    {
        int before = (int)Math.Clamp(Start - start, 0, codes.Length);
        int after = (int)Math.Clamp(Start + Alternate.Length - start, 0, codes.Length);
        Strand.Read(start, codes[..before]);
        for (int step = before; step < after; step++)
            codes[step] = Bases.Index(Alternate[(int)(start + step - Start)]);
        Strand.Read(start + after + Reference.Length - Alternate.Length, codes[after..]);
    }

    /// <summary>Writes a substitution's direction, ALT − REF, as four numbers for each base from a place on.</summary>
    public void ReadDirection(long start, Span<float> direction)
    {
        const int Letters = DnaOperator.Letters;
        direction.Clear();
        for (long place = Math.Max(start, Start); place < Math.Min(End, start + (direction.Length / Letters)); place++)
        {
            var row = direction[((int)(place - start) * Letters)..];
            row[Bases.Index(Alternate[(int)(place - Start)])] += 1;
            row[Bases.Index(Reference[(int)(place - Start)])] -= 1;
        }
    }
}
