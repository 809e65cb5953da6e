using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>A port for each plane of the caller's per-step tensors, in the order of their declaration.</summary>
internal sealed class CallerPorts(KernelSchedule schedule)
{
    public Port[] Inputs { get; } = [.. PortsOf(schedule.Plan, incoming: true)];

    public Port[] Outputs { get; } = [.. PortsOf(schedule.Plan, incoming: false)];

    /// <summary>The steps that came before the attached tensors, for messages.</summary>
    public long Origin { get; set; }

    /// <summary>
    /// Checks the attached results. In a single pass one may replace an input row for row. No other overlap is allowed.
    /// </summary>
    public void CheckResults()
    {
        int batch = schedule.Graph.Batch;
        foreach (var result in Outputs)
        {
            result.Tensor?.RequireReceives(result.FullName);
            foreach (var input in Inputs)
            {
                if (!result.Overlaps(input, batch))
                    continue;
                if ((result.Address, result.RowBytes) != (input.Address, input.RowBytes) || schedule.Passes.Length > 1)
                    throw Overlap(result, input);
                result.ReplacesInput = true;
            }

            foreach (var other in Outputs)
            {
                if (other != result && result.Overlaps(other, batch))
                    throw Overlap(result, other);
            }
        }
    }

    /// <summary>For a stream, whose state must outlast a bad piece.</summary>
    public void CheckIds()
    {
        foreach (var port in Inputs)
            port.CheckAllIds(schedule.Graph.Batch, Origin);
    }

    /// <summary>Attaches the tensors that another set of ports for the same schedule has.</summary>
    public void AttachLike(CallerPorts other)
    {
        Origin = other.Origin;
        for (int index = 0; index < Inputs.Length; index++)
            Inputs[index].Attach(schedule.Backend, other.Inputs[index].Tensor, other.Inputs[index].Length);
        for (int index = 0; index < Outputs.Length; index++)
            Outputs[index].Attach(schedule.Backend, other.Outputs[index].Tensor, other.Outputs[index].Length);
        CheckResults();
    }

    public void Detach()
    {
        foreach (var port in Inputs)
            port.Detach();
        foreach (var port in Outputs)
            port.Detach();
    }

    private static IEnumerable<Port> PortsOf(Plan plan, bool incoming)
    {
        var inputs = plan.Graph.Inputs.Select(input => (Name: input.Name!, input.Signal, Input: (GraphInput?)input));
        var outputs = plan.Graph.Outputs.Select(output => (output.Name, output.Signal, Input: (GraphInput?)null));
        foreach (var (name, signal, input) in (incoming ? inputs : outputs)
            .Where(end => end.Signal.Extent == Extent.PerStep))
        {
            var type = input?.Range is not null ? ElementType.Int32
                : plan.Graph.Unrounded.Contains(name) || plan.Graph.Links.Contains(name) ? plan.Arithmetic
                : plan.Storage;
            for (int plane = 0; plane < plan.JetOf(signal).Planes(); plane++)
                yield return new Port(name, signal, plane, false, type) { Input = input };
        }

        // A cotangent goes the other way. The caller's is a constant, so it has no tangent.
        foreach (var (name, signal, _) in (incoming ? outputs : inputs)
            .Where(end => end.Signal.Extent == Extent.PerStep))
        {
            bool isLink = plan.Graph.Links.Contains(name);
            int planes = !plan.HasCotangent(signal) ? 0 : incoming && !isLink ? 1 : plan.Jet.Planes();
            for (int plane = 0; plane < planes; plane++)
                yield return new Port(name, signal, plane, true, isLink ? plan.Arithmetic : plan.Storage);
        }
    }

    private static InputException Overlap(Port result, Port other) =>
        new($"The memory for {result.FullName} overlaps that of {other.FullName}. Give it memory of its own.");
}
