namespace Pgf.Graphs;

/// <summary>When a node runs.</summary>
internal enum Phase
{
    /// <summary>Once, before the first tile.</summary>
    Setup,

    /// <summary>For every tile.</summary>
    Step,

    /// <summary>After the last tile, on the final state.</summary>
    Finish,
}

/// <summary>One kernel's place in a graph. A node knows no device, precision or derivative: its frame does.</summary>
internal abstract class Node(Signal output, params Signal?[] inputs)
{
    public Signal Output { get; } = output;

    public Phase Phase { get; set; }

    /// <summary>All that the node reads, the incoming state included.</summary>
    public Signal[] Inputs { get; protected init; } = [.. inputs.OfType<Signal>()];

    /// <summary>The state that the node hands from tile to tile, if it has one.</summary>
    public virtual StateSlot? State => null;

    /// <summary>Whether the output is a view that the node binds, and so needs no memory for its value.</summary>
    public virtual bool OutputIsView => false;

    /// <summary>Whether derivatives pass from the inputs to the output.</summary>
    public virtual bool IsDifferentiable => true;

    /// <summary>Whether the output has tangents even if no input does.</summary>
    public virtual bool HasOwnTangents => false;

    /// <summary>The memory that each tile goes through for this node, however few steps it has.</summary>
    public virtual long BytesPerTile => 0;

    /// <summary>Whether the node must run even if nothing reads its output.</summary>
    public virtual bool HasEffects => false;

    /// <summary>Whether its kernel can look for non-finite values itself, at <see cref="Frame.Screen"/>.</summary>
    public virtual bool Screens => false;

    /// <summary>The size of <see cref="Frame.Checkpoints"/>. Only the frame's queue, jet and sizes are set.</summary>
    public virtual long CheckpointBytes(Frame frame) => 0;

    public abstract void Forward(Frame frame);

    /// <summary>Adds to the inputs' cotangents, given the output's.</summary>
    public abstract void Backward(Frame frame);
}
