using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Execution;

/// <summary>
/// Places the per-step signals that nodes compute. A signal takes over the memory of one that is no longer read, so
/// that a tile stays in cache through all layers. Offsets are in bytes per row: the tile's rows scale them.
/// </summary>
internal sealed class TileLayout
{
    private readonly Dictionary<Signal, long> _offsets = [];

    /// <param name="nodes">The nodes of the step phase, in order.</param>
    /// <param name="bytesPerRow">A signal's size, or zero if it is placed elsewhere.</param>
    /// <param name="reuse">False if every signal must last until the tile ends, as an adjoint's operands must.</param>
    public TileLayout(Node[] nodes, Func<Signal, long> bytesPerRow, bool reuse)
    {
        var lastUse = LastUses(nodes);
        var free = new List<Signal>();
        foreach (var node in nodes)
        {
            long size = bytesPerRow(node.Output);
            if (size > 0)
            {
                int vacant = free.FindLastIndex(signal => bytesPerRow(signal) == size);
                _offsets[node.Output] = vacant < 0 ? BytesPerRow : _offsets[free[vacant]];
                if (vacant < 0)
                    BytesPerRow += size;
                else
                    free.RemoveAt(vacant);
            }

            if (reuse)
                free.AddRange(lastUse[node].Where(_offsets.ContainsKey));
        }
    }

    public long BytesPerRow { get; }

    public IReadOnlyDictionary<Signal, long> Offsets => _offsets;

    /// <summary>
    /// For each node, the per-step signals that no later node touches. Going backwards, it is their first.
    /// </summary>
    public static ILookup<Node, Signal> LastUses(Node[] nodes)
    {
        var last = new Dictionary<Signal, Node>();
        foreach (var node in nodes)
        {
            foreach (var signal in node.Inputs.Append(node.Output).Where(signal => signal.Extent == Extent.PerStep))
                last[signal.Root] = node;
        }

        return last.ToLookup(pair => pair.Value, pair => pair.Key);
    }

    /// <summary>The bytes from one row of a computed signal to the next.</summary>
    public static long Stride(Signal signal, ElementType type)
    {
        // Rows start on cache lines. A stride of whole kilobytes would put a column's lines into a few cache sets.
        long bytes = (long)signal.Width * type.Size();
        long aligned = bytes < 64 ? (bytes + 15) & -16 : (bytes + 63) & -64;
        return aligned % 1024 == 0 ? aligned + 128 : aligned;
    }
}
