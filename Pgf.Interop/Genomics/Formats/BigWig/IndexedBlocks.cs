using System.IO.Compression;

namespace Pgf.Genomics;

/// <summary>Compresses a bigWig's blocks into a stream, and remembers which bases each covers.</summary>
internal sealed class IndexedBlocks(Stream stream) : IDisposable
{
    public const int MostItems = 1024;

    /// <summary>A zoom record's 32 bytes are more than an interval's.</summary>
    public const int MostBytes = 32 * MostItems;

    private List<(Interval Bases, long Offset, long Bytes)> _blocks = [];

    /// <summary>Takes the next block's contents.</summary>
    public BinaryWriter Block { get; } = new(new MemoryStream());

    public int Count => _blocks.Count;

    public void EndBlock(int chromosome, long start, long end)
    {
        long offset = stream.Position;
        using (var packed = new ZLibStream(stream, CompressionLevel.Optimal, leaveOpen: true))
            ((MemoryStream)Block.BaseStream).WriteTo(packed);
        Block.BaseStream.SetLength(0);
        _blocks.Add((new(chromosome, start, end, 0), offset, stream.Position - offset));
    }

    /// <summary>Appends the other parts' blocks and an R-tree of them all, and returns the tree's offset.</summary>
    /// <param name="file">The file, which so far ends with these blocks.</param>
    /// <param name="start">Where they start in it.</param>
    /// <param name="shift">How far they have moved since they were written.</param>
    /// <param name="parts">The file's parts.</param>
    public long WriteIndex(BinaryWriter file, long start, long shift, FileParts parts)
    {
        shift += parts.Append(file.BaseStream, start);
        _blocks = [.. parts.Gather([.. _blocks.Select(block => block with { Offset = block.Offset + shift })])];
        void WriteBounds(int first, int last)
        {
            var (from, to) = Count == 0 ? default : (_blocks[first].Bases, _blocks[last].Bases);
            file.WriteWords(from.Chromosome, from.Start, to.Chromosome, to.End);
        }

        long offset = file.BaseStream.Position;
        file.WriteWords(0x2468ACE0, BigWigTrees.Fanout(Count));
        file.Write((long)Count);
        WriteBounds(0, Count - 1);
        file.Write(offset);
        file.WriteWords(MostItems, 0);
        BigWigTrees.WriteNodes(
            file, Count, keyBytes: 16, valueBytes: 16, WriteBounds,
            block => file.WriteLongs(_blocks[block].Offset, _blocks[block].Bytes));
        return offset;
    }

    public void Dispose() => Block.Dispose();
}
