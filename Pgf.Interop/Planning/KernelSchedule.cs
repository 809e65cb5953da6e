using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Planning;

/// <summary>
/// How a device runs a plan: which kernels, in which passes, on what size of tile, and where in a tile's memory. Making
/// it rewrites the graph's nodes, but keeps its inputs, outputs and states.
/// </summary>
internal sealed class KernelSchedule
{
    /// <param name="plan">What to compute.</param>
    /// <param name="backend">The device.</param>
    /// <param name="longestTile">A length that no tile needs to exceed.</param>
    /// <param name="tileSteps">The caller's choice of tile, if any.</param>
    public KernelSchedule(Plan plan, Backend backend, long longestTile, int? tileSteps)
    {
        Passes = PassSplit.Of(plan = Fusion.Merge(plan));
        (Plan, Backend) = (plan.Again(), backend);
        var ends = Graph.Inputs.Select(input => input.Signal).Concat(Graph.Outputs.Select(output => output.Signal));
        HostsResults = ends.All(signal => signal.Extent == Extent.Shared);
        foreach (var (index, pass) in Passes.Index())
        {
            pass.Layout = new(Plan, backend, pass, index == 0 ? null : Passes[index - 1], longestTile, tileSteps);
            pass.Head?.Layout = new(Plan, backend, pass.Head, pass, pass.Layout.Steps, null);
        }
    }

    public Plan Plan { get; }

    public Graph Graph => Plan.Graph;

    public Backend Backend { get; }

    /// <summary>One for a causal operator, and one more each time that what it reads changes direction.</summary>
    public Pass[] Passes { get; }

    /// <summary>
    /// Whether the workspace leaves out the results, which kernels then write where the caller wants them. That is for
    /// a graph with no time axis, whose results are as large as its inputs.
    /// </summary>
    public bool HostsResults { get; }

    /// <summary>
    /// Whether a pass's adjoints must go from its last tile to its first. They need not where no cotangent passes from
    /// tile to tile, as under a frozen backbone. The gradients of per-step inputs always arrive last to first.
    /// </summary>
    public bool GoesBackInTime(Pass pass) => pass.States.Any(state => Plan.HasCotangent(state.Out))
        || Graph.Inputs.Any(input => input.Signal.Extent == Extent.PerStep && Plan.HasCotangent(input.Signal));
}
