using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf;

/// <summary>
/// The linear recurrence over a directed acyclic graph: y(child) = b(child) + Σ a(edge)·y(parent). It has no time axis,
/// and so no state, reset or stream.
/// </summary>
public sealed class DagScan(Device device) : Operator<DagInputs>(device)
{
    internal override string Signature => "dag";

    internal override void Define(Graph graph)
    {
        graph.AllowEmpty("nodes", "edges");
        var b = graph.Shared("b", "nodes", "channels");
        var a = graph.Shared("a", "edges", "channels");
        int nodes = graph.Size("nodes");
        var order = new DagOrder(ReadEnds(graph.Claim("edges"), graph.Size("edges"), nodes), nodes);
        if (order.NodeOnCycle is { } node)
            throw new InputException($"The edges form a cycle through node {node}. Expected a graph with no cycle.");
        graph.Output("y", graph.Add(new DagScanNode(order, a, b, graph.Size("channels"))), "nodes", "channels");
        graph.NonFiniteCause = "An input may hold a NaN, or the values grow without bound along the graph's paths.";
    }

    private static int[] ReadEnds(TensorData edges, int count, int nodes)
    {
        if (count == 0 && edges.Count == 0)
            return [];
        if (!edges.Shape.SequenceEqual([count, 2]))
        {
            throw new InputException($"edges has shape {Shapes.Format(edges.Shape)}, but a has {count} rows. "
                + $"Expected [{count}, 2]: a parent and a child in each row.");
        }

        if (edges.ElementType.IsFloatingPoint())
            throw new InputException($"edges holds {edges.ElementType.Name()} numbers. Expected integers.");
        long[] ends = edges.ToArray<long>();
        int stray = Array.FindIndex(ends, end => end < 0 || end >= nodes);
        return stray < 0 ? Array.ConvertAll(ends, end => (int)end) : throw new InputException(
            $"Edge {stray / 2} has the {(stray % 2 == 0 ? "parent" : "child")} {ends[stray]}, but b has {nodes} rows. "
            + "Expected a node's number, counting from 0.");
    }
}

/// <summary>The tensors of <see cref="DagScan"/>, for a graph of so many nodes, E edges and D channels.</summary>
public sealed class DagInputs : TensorSet
{
    /// <summary>Integers, <c>[E, 2]</c>: each edge's parent and child, counting from 0. Any order will do.</summary>
    public TensorData Edges { get => this["edges"]; set => Put("edges", value); }

    /// <summary>Each edge's factor, <c>[E, D]</c>.</summary>
    public TensorData A { get => this["a"]; set => Put("a", value); }

    /// <summary>Each node's own term, <c>[nodes, D]</c>.</summary>
    public TensorData B { get => this["b"]; set => Put("b", value); }
}
