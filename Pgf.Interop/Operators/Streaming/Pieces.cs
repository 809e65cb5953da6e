using Pgf.Calls;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Tensors;

namespace Pgf.Streaming;

/// <summary>Attaches a stream's pieces, given as a set of tensors for each plane, to an executor's ports.</summary>
internal static class Pieces
{
    /// <summary>Attaches a piece and the tensors for its results, and checks both. A missing plane is empty.</summary>
    /// <returns>The piece's steps, and whether any of the results is one of the final state's.</returns>
    public static (long Steps, bool WantsFinal) AttachPiece(
        this Executor executor, ReadOnlySpan<TensorSet> inputs, ReadOnlySpan<TensorSet> outputs)
    {
        long steps = executor.StepsOf(inputs[0]);
        Attach(executor, executor.Ports.Inputs, inputs, steps);
        bool wantsFinal = Attach(executor, executor.Ports.Outputs, outputs, steps) > 0;
        executor.Ports.CheckResults();
        return (steps, wantsFinal);
    }

    public static long StepsOf(this Executor executor, TensorSet inputs)
    {
        var port = executor.Ports.Inputs[0];
        return (inputs.Find(port.Name) ?? throw Missing(port)).Count / ((long)executor.Frame.Batch * port.Signal.Width);
    }

    /// <summary>The first steps of a per-step tensor of a graph, as a tensor of their own.</summary>
    public static TensorData FirstSteps(TensorData tensor, Graph graph, int steps)
    {
        long[] shape = [.. tensor.Shape];
        shape[graph.HasBatchAxis && tensor.Shape.StartsWith([graph.Batch, graph.Length]) ? 1 : 0] = steps;
        var first = TensorData.Zeros(tensor.ElementType, shape);
        var row = new byte[first.ByteCount / graph.Batch];
        for (long sequence = 0; sequence < graph.Batch && steps > 0; sequence++)
        {
            tensor.Read(sequence * (tensor.Count / graph.Batch), row, tensor.ElementType);
            first.Write(sequence * (first.Count / graph.Batch), row, tensor.ElementType);
        }

        return first;
    }

    /// <summary>Some sequences of each of a graph's tensors that has a row, or steps, for every sequence.</summary>
    public static TensorSet Sequences(TensorSet tensors, Graph graph, int[] sequences)
    {
        var chosen = TensorSet.Of(tensors);
        foreach (var input in graph.Inputs.Where(input => input.Signal.Extent != Extent.Shared))
        {
            if (input.Name is null || tensors.Find(input.Name) is not { } all)
                continue;
            int rank = input.RowRank + (input.Signal.Extent == Extent.PerStep ? 1 : 0);
            var some = chosen[input.Name] =
                TensorData.Zeros(all.ElementType, [sequences.Length, .. all.Shape[^rank..]]);
            var row = new byte[all.ByteCount / graph.Batch];
            foreach (var (place, sequence) in sequences.Index())
            {
                all.Store.Read((long)sequence * row.Length, row);
                some.Store.Write((long)place * row.Length, row);
            }
        }

        return chosen;
    }

    private static InputException Missing(Port port) => new($"The tensor '{port.Name}' is missing from this piece.");

    /// <summary>Attaches each port's tensor, and returns how many tensors were for no port.</summary>
    private static int Attach(Executor executor, Port[] ports, ReadOnlySpan<TensorSet> sets, long steps)
    {
        var (others, batch) = (0, executor.Frame.Batch);
        foreach (var set in sets)
            others += set.Count;
        foreach (var port in ports)
        {
            var tensor = port.Plane < sets.Length ? sets[port.Plane].Find(port.Name) : null;
            if (tensor is null && port is { Plane: 0, Input.IsOptional: false })
                throw Missing(port);
            if (tensor is not null && !Fits(tensor, batch, steps, port.Signal.Width))
            {
                throw new InputException(
                    $"{port.FullName} has shape {Shapes.Format(tensor.Shape)}. Expected {batch} sequence(s) of {steps} "
                    + $"steps with {port.Signal.Width} numbers each, in that order.");
            }

            port.Attach(executor.Backend, tensor, steps);
            others -= tensor is null || port.Input is { IsFlag: true, Range: null } ? 0 : 1;
        }

        if (others > 0)
            RequireKnown(executor, ports, sets);
        return others;
    }

    private static bool Fits(TensorData tensor, int batch, long steps, int width) =>
        tensor.Count == batch * steps * width
        && (tensor.Shape.StartsWith([batch, steps]) || (batch == 1 && tensor.Shape.StartsWith(steps)));

    /// <summary>Refuses any tensor of a piece that no port took, unless it is for a final state.</summary>
    private static void RequireKnown(Executor executor, Port[] ports, ReadOnlySpan<TensorSet> sets)
    {
        for (int plane = 0; plane < sets.Length; plane++)
        {
            string prefix = Prefixes.Of(plane, false);
            string[] known = [.. ports.Where(port => port.Plane == plane).Select(port => port.Name)];
            foreach (var (name, tensor) in sets[plane].Where(pair => !known.Contains(pair.Key)))
            {
                var final = executor.Plan.Graph.Outputs.FirstOrDefault(
                    output => output.Name == name && ports == executor.Ports.Outputs)
                    ?? throw new InputException(
                        $"This flow takes no '{prefix}{name}' with a piece, only: {string.Join(", ", known)}. "
                        + "Its first piece settles the per-step tensors, and all others are given when it starts.");
                Request.RequireShape($"The tensor for {prefix}{name}", tensor, "that result", final.Shape);
                tensor.RequireReceives(prefix + name);
            }
        }
    }
}
