using Pgf.Native.Kernels;
using static Pgf.Native.Checks.KernelChecks;

namespace Pgf.Native.Checks;

/// <summary>
/// The outer-product scan and its stabiliser, over their options and sizes on both sides of their tiles.
/// </summary>
internal static class OuterScanChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. OverJets("scan, outer by head", new OuterCase(2, 49, 3, 17, 5) { Groups = 2, Full = true }.Run),
        .. OverJets("scan, outer by key", new OuterCase(1, 35, 2, 33, 65) { ByKey = true, ResetSpacing = 20 }.Run),
        .. Dual(
            "reading first", new(2, 33, 2, 17, 3) { ByKey = true, ReadsFirst = true, ResetSpacing = 9, Full = true }),
        .. Dual("one step", new(2, 1, 2, 19, 9) { Full = true }),
        .. Dual("257 keys", new(1, 17, 1, 257, 3) { Full = true }),
        .. Dual("140 steps", new(2, 140, 1, 5, 3) { LeastLogDecay = -0.05, Full = true }),
        .. Dual("weak", new(1, 65, 2, 32, 7) { LeastLogDecay = -0.01, ReadsFirst = true }),
        .. Dual("stiff", new(1, 31, 2, 17, 7) { LeastLogDecay = -60, ByKey = true }),
        .. OverJets("stabilizer", bench => Stabilizer(bench, 2, 150, 17, resetSpacing: 40)),
        .. OverJets("stabilizer, one step", bench => Stabilizer(bench, 3, 1, 5, resetSpacing: 0), JetKind.Dual),
    ];

    private static IEnumerable<KernelCheck> Dual(string name, OuterCase scan) =>
        OverJets($"scan, outer, {name}", scan.Run, JetKind.Dual);

    private static void Stabilizer(Workbench bench, int batch, int steps, int heads, int resetSpacing)
    {
        int rows = batch * steps;
        var args = new StabilizerArgs
        {
            Batch = batch,
            Steps = steps,
            Heads = heads,
            LogForget = bench.Input(rows, heads, -0.2, 0),
            LogInput = bench.Input(rows, heads, -3, 3),
            Reset = bench.Resets(rows, resetSpacing),
            StateIn = bench.InputPair(batch, heads),
            StateOut = bench.OutputPair(batch, heads),
            Y = bench.Output(rows, 3 * heads),
        };
        bench.Queue.Stabilizer(bench.Jet, args);
        if (!bench.HasAdjoint())
            return;
        bench.Queue.StabilizerAdjoint(bench.Jet, args, args with
        {
            LogForget = bench.Total(rows, heads),
            LogInput = bench.Total(rows, heads),
            StateIn = bench.OutputPair(batch, heads),
            StateOut = bench.InputPair(batch, heads),
            Y = bench.Input(rows, 3 * heads),
        });
    }
}

/// <summary>An outer-product scan of random inputs.</summary>
internal sealed record OuterCase(int Batch, int Steps, int Heads, int Keys, int Values)
{
    public int Groups { get; init; } = Heads;

    public bool ByKey { get; init; }

    public bool ReadsFirst { get; init; }

    /// <summary>Whether it has a gain, a skip and the other layout of the state, with some planes absent.</summary>
    public bool Full { get; init; }

    public int ResetSpacing { get; init; }

    public double LeastLogDecay { get; init; } = -0.4;

    private int Rows => Batch * Steps;

    private int Decays => ByKey ? Heads * Keys : Heads;

    private int StateSize => Heads * Keys * Values;

    public OuterScanArgs Arguments(Workbench bench)
    {
        bench.Sparse = Full && !bench.Dense;
        return new OuterScanArgs
        {
            Batch = Batch,
            Steps = Steps,
            Heads = Heads,
            Groups = Groups,
            Keys = Keys,
            Values = Values,
            DecaysByKey = ByKey,
            ReadsFirst = ReadsFirst,
            KeysLead = Full,
            Scale = 0.75,
            Q = bench.Input(Rows, Groups * Keys),
            K = bench.Input(Rows, Groups * Keys),
            V = bench.Input(Rows, Heads * Values),
            LogDecay = bench.Input(Rows, Decays, LeastLogDecay, 0),
            Gain = Full ? bench.Input(Rows, Heads) : default,
            Skip = Full ? bench.Input(1, Heads) : default,
            Reset = bench.Resets(Rows, ResetSpacing),
            StateIn = bench.InputPair(Batch, StateSize),
            StateOut = bench.OutputPair(Batch, StateSize),
            Y = bench.Output(Rows, Heads * Values),
        };
    }

    public OuterScanArgs Cotangents(Workbench bench, in OuterScanArgs args) => args with
    {
        Q = bench.Total(Rows, Groups * Keys),
        K = bench.Total(Rows, Groups * Keys),
        V = bench.Total(Rows, Heads * Values),
        LogDecay = bench.Total(Rows, Decays),
        Gain = Full ? bench.Total(Rows, Heads) : default,
        Skip = Full ? bench.Total(Rows, Heads) : default,
        StateIn = bench.OutputPair(Batch, StateSize),
        StateOut = bench.InputPair(Batch, StateSize),
        Y = bench.Input(Rows, Heads * Values),
    };

    public void Run(Workbench bench)
    {
        var args = Arguments(bench);
        if (bench.HasAdjoint())
            args.Checkpoints = bench.Allocate(bench.Queue.OuterScanCheckpointBytes(bench.Jet, args));
        bench.Queue.OuterScan(bench.Jet, args);
        if (bench.HasAdjoint())
            bench.Queue.OuterScanAdjoint(bench.Jet, args, Cotangents(bench, args));
    }
}
