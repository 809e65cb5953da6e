using Pgf.Native.Kernels;

namespace Pgf.Native;

/// <summary>
/// The tables of <see cref="DagScanArgs"/> for a graph. They take time linear in its nodes and edges, and no recursion.
/// </summary>
internal sealed class DagOrder
{
    /// <summary>A level of fewer nodes is not worth a call, or a GPU's launch, of its own.</summary>
    private const int WideLevel = 256;

    /// <summary>
    /// The most nodes in a call on several levels, which keeps a launch far below a display's watchdog.
    /// </summary>
    private const int LongestRun = 1 << 16;

    private readonly int[] _ends;
    private readonly int[] _order;
    private readonly int[] _levelStarts;
    private readonly int[] _slots;
    private readonly Lists _incoming;
    private readonly Lists _outgoing;

    /// <param name="ends">Each edge's parent and child, all below the number of nodes.</param>
    /// <param name="nodes">How many nodes there are.</param>
    public DagOrder(int[] ends, int nodes)
    {
        (_ends, _order, _slots) = (ends, new int[nodes], new int[nodes]);
        (_outgoing, _incoming) = (new Lists(ends, 0, nodes), new Lists(ends, 1, nodes));
        int[] waiting = Parents();
        _levelStarts = Sort(waiting);
        NodeOnCycle = _levelStarts[^1] < nodes ? FindCycle(waiting) : null;
        FrontierRows = AssignSlots();
        Calls = [.. GroupLevels()];
    }

    /// <summary>Null for a graph with no cycle. With one, nothing else here is of use.</summary>
    public int? NodeOnCycle { get; }

    /// <summary>The most nodes whose cotangents the adjoint holds at once.</summary>
    public int FrontierRows { get; }

    /// <summary>The levels of each call: a wide level alone, or a run of narrow ones.</summary>
    public (int FirstLevel, int Levels, int WidestLevel)[] Calls { get; }

    /// <summary>The tables, in the order in which <see cref="Arguments"/> takes their addresses.</summary>
    public int[][] Tables =>
        [_levelStarts, _order, _ends, _incoming.Starts, _incoming.Edges, _outgoing.Starts, _outgoing.Edges, _slots];

    /// <summary>The arguments of one of <see cref="Calls"/>, but for its operands.</summary>
    public DagScanArgs Arguments(int call, int channels, ReadOnlySpan<nint> tables) => new()
    {
        Channels = channels,
        FirstLevel = Calls[call].FirstLevel,
        Levels = Calls[call].Levels,
        WidestLevel = Calls[call].WidestLevel,
        LevelStarts = tables[0],
        Order = tables[1],
        Ends = tables[2],
        Incoming = new(tables[3], tables[4]),
        Outgoing = new(tables[5], tables[6]),
        Slots = tables[7],
    };

    private int[] Parents() => [.. Enumerable.Range(0, _order.Length).Select(node => _incoming[node].Length)];

    private int Child(int edge) => _ends[(2 * edge) + 1];

    private ReadOnlySpan<int> Level(int level) => _order.AsSpan(_levelStarts[level].._levelStarts[level + 1]);

    /// <summary>Kahn's method: a node joins the next level once it waits for no parent.</summary>
    private int[] Sort(int[] waiting)
    {
        int placed = 0;
        for (int node = 0; node < waiting.Length; node++)
        {
            if (waiting[node] == 0)
                _order[placed++] = node;
        }

        List<int> starts = [0];
        while (starts[^1] < placed)
        {
            starts.Add(placed);
            foreach (int node in _order.AsSpan(starts[^2]..placed))
            {
                foreach (int edge in _outgoing[node])
                {
                    if (--waiting[Child(edge)] == 0)
                        _order[placed++] = Child(edge);
                }
            }
        }

        return [.. starts];
    }

    /// <summary>
    /// A node that still waits has a parent that does too, so going from child to parent must come round.
    /// </summary>
    private int FindCycle(int[] waiting)
    {
        bool[] seen = new bool[waiting.Length];
        int node = Array.FindIndex(waiting, parents => parents > 0);
        while (!seen[node])
        {
            seen[node] = true;
            int index = _incoming.Starts[node];
            do
                node = _ends[2 * _incoming.Edges[index++]];
            while (waiting[node] == 0);
        }

        return node;
    }

    /// <summary>Follows the adjoint. A row is free once the level of its node's last parent is done.</summary>
    private int AssignSlots()
    {
        int[] readers = Parents();
        var free = new Stack<int>();
        int rows = 0;
        for (int level = _levelStarts.Length - 2; level >= 0; level--)
        {
            foreach (int node in Level(level))
                _slots[node] = level == 0 ? -1 : free.TryPop(out int slot) ? slot : rows++;
            foreach (int node in Level(level))
            {
                foreach (int edge in _outgoing[node])
                {
                    if (--readers[Child(edge)] == 0)
                        free.Push(_slots[Child(edge)]);
                }
            }
        }

        return rows;
    }

    private IEnumerable<(int, int, int)> GroupLevels()
    {
        int levels = _levelStarts.Length - 1;
        for (int first = 0, end; first < levels; first = end)
        {
            int widest = Level(first).Length;
            for (end = first + 1; end < levels && _levelStarts[end] - _levelStarts[first] < LongestRun; end++)
            {
                if (Math.Max(widest, Level(end).Length) >= WideLevel)
                    break;
                widest = Math.Max(widest, Level(end).Length);
            }

            yield return (first, end - first, widest);
        }
    }

    /// <summary>The edges by their parents (side 0) or by their children (side 1): a stable counting sort.</summary>
    private readonly struct Lists
    {
        public Lists(int[] ends, int side, int nodes)
        {
            (Starts, Edges) = (new int[nodes + 1], new int[ends.Length / 2]);
            for (int edge = 0; edge < Edges.Length; edge++)
                Starts[ends[(2 * edge) + side]]++;
            for (int node = 1; node <= nodes; node++)
                Starts[node] += Starts[node - 1];
            for (int edge = Edges.Length - 1; edge >= 0; edge--)
                Edges[--Starts[ends[(2 * edge) + side]]] = edge;
        }

        public int[] Starts { get; }

        public int[] Edges { get; }

        public ReadOnlySpan<int> this[int node] => Edges.AsSpan(Starts[node]..Starts[node + 1]);
    }
}
