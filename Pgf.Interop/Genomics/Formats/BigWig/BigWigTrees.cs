using System.Text;

namespace Pgf.Genomics;

/// <summary>A bigWig's B+ tree of chromosomes and its R-trees of blocks, whose nodes differ only in keys.</summary>
internal static class BigWigTrees
{
    public static int Fanout(int items) => Math.Clamp(items, 2, 256);

    /// <summary>A chromosome's id is its index.</summary>
    public static void WriteChromosomes(BinaryWriter file, (string Name, long Length)[] chromosomes)
    {
        var sorted = chromosomes.Select((each, id) => (Key: Encoding.UTF8.GetBytes(each.Name), Id: id, each.Length))
            .OrderBy(each => each.Key, Comparer<byte[]>.Create((a, b) => a.AsSpan().SequenceCompareTo(b))).ToList();
        int keyBytes = sorted.Max(each => each.Key.Length);
        file.WriteWords(0x78CA8C91, Fanout(sorted.Count), keyBytes, 8);
        file.WriteLongs(sorted.Count, 0);
        WriteNodes(
            file, sorted.Count, keyBytes, valueBytes: 8,
            (first, _) => file.Write([.. sorted[first].Key, .. new byte[keyBytes - sorted[first].Key.Length]]),
            item => file.WriteWords(sorted[item].Id, sorted[item].Length));
    }

    /// <summary>
    /// Writes a tree of sorted items, level by level from the root, with every node padded to its full size. A key is
    /// asked for by the first and the last item under it.
    /// </summary>
    public static void WriteNodes(
        BinaryWriter file, int items, int keyBytes, int valueBytes, Action<int, int> writeKey, Action<int> writeValue)
    {
        int fanout = Fanout(items);
        int EntryBytes(long span) => keyBytes + (span == 1 ? valueBytes : sizeof(long));
        long NodeBytes(long span) => 4 + ((long)fanout * EntryBytes(span));

        // The items under one entry of a node.
        long span = 1;
        while (span * fanout < items)
            span *= fanout;
        for (; span > 0; span /= fanout)
        {
            long entries = (items + span - 1) / span, nodes = Math.Max(1, (entries + fanout - 1) / fanout);
            long children = file.BaseStream.Position + (nodes * NodeBytes(span));
            for (long first = 0; first < nodes * fanout; first += fanout)
            {
                int count = (int)Math.Min(fanout, entries - first);
                file.Write([span == 1 ? (byte)1 : (byte)0, 0]);
                file.Write((ushort)count);
                for (long entry = first; entry < first + count; entry++)
                {
                    writeKey((int)(entry * span), (int)Math.Min((entry + 1) * span, items) - 1);
                    if (span == 1)
                        writeValue((int)entry);
                    else
                        file.Write(children + (entry * NodeBytes(span / fanout)));
                }

                file.Write(new byte[(fanout - count) * EntryBytes(span)]);
            }
        }
    }

    /// <summary>Writes each number in 32 bits.</summary>
    public static void WriteWords(this BinaryWriter file, params ReadOnlySpan<long> numbers)
    {
        foreach (long number in numbers)
            file.Write((uint)number);
    }

    public static void WriteLongs(this BinaryWriter file, params ReadOnlySpan<long> numbers)
    {
        foreach (long number in numbers)
            file.Write(number);
    }
}
