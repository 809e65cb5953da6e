namespace Pgf.Native.Kernels;

/// <summary>
/// Some adjacent levels of the scan over a graph: Y(child) = B(child) + Σ A(edge)·Y(parent). Every edge leads to a
/// higher level, so a level's nodes are independent. Calls go from the lowest level up, and adjoints from the highest
/// down. All tables are int32.
/// </summary>
internal struct DagScanArgs
{
    public int Channels;
    public int FirstLevel;
    public int Levels;

    /// <summary>The most nodes that one of these levels has.</summary>
    public int WidestLevel;

    /// <summary>Where each level starts in <see cref="Order"/>, and then where the last one ends.</summary>
    public nint LevelStarts;

    /// <summary>The nodes, level by level.</summary>
    public nint Order;

    /// <summary>Each edge's parent and child.</summary>
    public nint Ends;
    public EdgeLists Incoming;
    public EdgeLists Outgoing;

    /// <summary>Each node's row of <see cref="Frontier"/>, or −1 if it has no parent.</summary>
    public nint Slots;

    /// <summary>A row for each edge.</summary>
    public Operand A;

    /// <summary>A row for each node, as <see cref="Y"/> has.</summary>
    public Operand B;
    public Operand Y;

    /// <summary>Where the adjoint keeps a node's whole cotangent until its last parent has read it.</summary>
    public Operand Frontier;
}

/// <summary>The edges of each node: those of node i are <c>Edges[Starts[i]..Starts[i + 1]]</c>.</summary>
internal readonly record struct EdgeLists(nint Starts, nint Edges);
