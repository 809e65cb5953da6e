using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>Nodes in order, each with its jet and its checkpoints. This is where kernels are queued.</summary>
internal sealed class NodeList
{
    private readonly Entry[] _entries;
    private readonly long _cotangentRows;

    /// <param name="plan">What the nodes carry.</param>
    /// <param name="nodes">The nodes.</param>
    /// <param name="frame">A frame with the longest tile's size.</param>
    /// <param name="arena">Where the checkpoints go.</param>
    /// <param name="layout">For per-step nodes, their tile.</param>
    public NodeList(Plan plan, IEnumerable<Node> nodes, Frame frame, Arena arena, TileLayout? layout = null)
    {
        _cotangentRows = (layout?.Rows ?? 0) * plan.Jet.Planes();
        _entries = [.. nodes.Select(node => new Entry(
            node,
            plan.JetOf(node.Output),
            plan.HasCotangent(node.Output),
            [.. layout?.LastUses[node].Where(layout.Cotangents.Signals.ContainsKey) ?? []]))];
        foreach (var entry in _entries.Where(entry => entry.HasAdjoint))
        {
            frame.Jet = entry.Jet;
            if (entry.Node.CheckpointBytes(frame) is > 0 and var bytes)
                arena.Reserve(bytes, address => entry.Checkpoints = address);
        }
    }

    /// <summary>While the nodes are those of a wavefront's lane: its place in the order of the tiles.</summary>
    public StateHandoff.Turn? Turn { get; set; }

    /// <summary>Has each node that can do so search its own result for non-finite values.</summary>
    public void ScreenIn(TilePorts ports)
    {
        foreach (var entry in _entries.Where(entry => entry.Node.Screens))
            entry.Flag = ports.LeaveScreeningToKernel(entry.Node.Output);
    }

    /// <param name="frame">Where the signals lie.</param>
    /// <param name="keepsCheckpoints">False if no adjoint will follow.</param>
    /// <param name="flags">The current tile's flags, for the nodes that screen.</param>
    /// <param name="only">Leaves out the nodes whose output has another extent.</param>
    public void Forward(Frame frame, bool keepsCheckpoints = true, nint flags = 0, Extent? only = null)
    {
        foreach (var entry in _entries)
        {
            if (only is not null && entry.Node.Output.Extent != only)
                continue;
            (frame.Jet, frame.Checkpoints) = (entry.Jet, keepsCheckpoints ? entry.Checkpoints : 0);
            frame.Screen = entry.Flag is { } flag ? new(flags + (flag * sizeof(int)), frame.Steps) : default;
            Turn?.Receive(entry.Node.State, isAdjoint: false);
            entry.Node.Forward(frame);
            Turn?.HandOn(entry.Node.State, isAdjoint: false);
        }
    }

    public void Backward(Frame frame)
    {
        for (int index = _entries.Length - 1; index >= 0; index--)
        {
            var entry = _entries[index];
            foreach (var signal in entry.FreshCotangents)
                frame.Queue.Clear(frame.Cotangents[signal].Planes[0], frame.Cotangents[signal].Stride * _cotangentRows);
            (frame.Jet, frame.Checkpoints) = (entry.Jet, entry.Checkpoints);
            Turn?.Receive(entry.Node.State, isAdjoint: true);
            if (entry.HasAdjoint)
                entry.Node.Backward(frame);
            Turn?.HandOn(entry.Node.State, isAdjoint: true);
        }
    }

    /// <summary>A node, with the cotangents that its adjoint is the first to touch, which must start as zero.</summary>
    private sealed record Entry(Node Node, JetKind Jet, bool HasAdjoint, Signal[] FreshCotangents)
    {
        public nint Checkpoints { get; set; }

        /// <summary>The place of its output's first plane among the tile's flags, if it screens that.</summary>
        public int? Flag { get; set; }
    }
}
