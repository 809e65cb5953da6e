using Pgf.Native.Kernels;
using static Pgf.Native.Checks.KernelChecks;

namespace Pgf.Native.Checks;

/// <summary>The scan with signed decays, along a chain and over a graph.</summary>
internal static class LinearChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. OverJets("scan, signed", bench => Chain(bench, 2, 65, 67, resetSpacing: 40)),
        .. OverJets("scan, running sum", bench => Chain(bench, 3, 49, 5, decays: false), JetKind.Dual),
        .. OverJets("graph, narrow", bench => Graph(bench, nodes: 65, edges: 150, channels: 9)),
        .. OverJets("graph, wide", bench => Graph(bench, nodes: 900, edges: 900, channels: 3), JetKind.Dual),
    ];

    public static void Chain(
        Workbench bench, int batch, int steps, int channels, int resetSpacing = 0, bool decays = true)
    {
        int rows = batch * steps;
        bench.Sparse = !bench.Dense;
        var args = new LinearScanArgs
        {
            Batch = batch,
            Steps = steps,
            Channels = channels,
            A = decays ? bench.Input(rows, channels, -1.5, 1.5) : default,
            B = bench.Input(rows, channels),
            Reset = bench.Resets(rows, resetSpacing),
            StateIn = bench.InputPair(batch, channels),
            StateOut = bench.OutputPair(batch, channels),
            Y = bench.Output(rows, channels),
        };
        bench.Queue.LinearScan(bench.Jet, args);
        if (!bench.HasAdjoint())
            return;
        bench.Queue.LinearScanAdjoint(bench.Jet, args, args with
        {
            A = decays ? bench.Total(rows, channels) : default,
            B = bench.Total(rows, channels),
            StateIn = bench.OutputPair(batch, channels),
            StateOut = bench.InputPair(batch, channels),
            Y = bench.Input(rows, channels),
        });
    }

    private static void Graph(Workbench bench, int nodes, int edges, int channels)
    {
        var order = new DagOrder(
            [.. Enumerable.Range(0, edges).Select(_ => (int)bench.Uniform(1, nodes))
                .SelectMany(parent => new[] { parent, (int)bench.Uniform(0, parent) })],
            nodes);
        nint[] tables = [.. order.Tables.Select(table => bench.Integers(table.Length, index => table[index]))];
        Operand a = bench.Input(edges, channels), b = bench.Input(nodes, channels), y = bench.Output(nodes, channels);
        DagScanArgs[] calls =
            [.. order.Calls.Select((_, call) => order.Arguments(call, channels, tables) with { A = a, B = b, Y = y })];
        foreach (var call in calls)
            bench.Queue.DagScan(bench.Jet, call);
        if (!bench.HasAdjoint())
            return;
        var frontier = bench.Input(order.FrontierRows, channels);
        var cotangents = new DagScanArgs
        {
            A = bench.Total(edges, channels),
            B = bench.Total(nodes, channels),
            Y = bench.Input(nodes, channels),
        };
        foreach (var call in calls.Reverse())
            bench.Queue.DagScanAdjoint(bench.Jet, call with { Frontier = frontier }, cotangents);
    }
}
