using Pgf.Native.Kernels;
using static Pgf.Native.Checks.KernelChecks;

namespace Pgf.Native.Checks;

/// <summary>The rank-one scan, over its options and sizes on both sides of its tiles.</summary>
internal static class RankOneScanChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. OverJets("scan, delta rule", new RankOneCase(2, 41, 3, 17, 5) { Groups = 2, DeltaRule = true }.Run),
        .. OverJets("scan, rank one", new RankOneCase(1, 35, 1, 33, 65) { ByKey = true, ResetSpacing = 20 }.Run),
        .. Dual("by key", new(1, 70, 2, 9, 3) { DeltaRule = true, ByKey = true, ResetSpacing = 30, Sparse = true }),
        .. Dual("one step", new(2, 1, 2, 19, 9) { Sparse = true }),
        .. Dual("129 keys", new(1, 19, 1, 129, 3)),
        .. Dual("weak", new(2, 65, 3, 17, 7) { Groups = 1, LeastLogDecay = -0.01 }),
        .. Dual("stiff", new(1, 31, 2, 32, 7) { LeastLogDecay = -60, DeltaRule = true }),
    ];

    private static IEnumerable<KernelCheck> Dual(string name, RankOneCase scan) =>
        OverJets($"scan, {(scan.DeltaRule ? "delta rule" : "rank one")}, {name}", scan.Run, JetKind.Dual);
}

/// <summary>A rank-one scan of random inputs, whose vectors are short enough that the state does not grow.</summary>
internal sealed record RankOneCase(int Batch, int Steps, int Heads, int Keys, int Values)
{
    public int Groups { get; init; } = Heads;

    public bool DeltaRule { get; init; }

    public bool ByKey { get; init; }

    /// <summary>Whether some planes are absent.</summary>
    public bool Sparse { get; init; }

    public int ResetSpacing { get; init; }

    public double LeastLogDecay { get; init; } = -0.2;

    private int Rows => Batch * Steps;

    private int Decays => ByKey ? Heads * Keys : Heads;

    private int StateSize => Heads * Keys * Values;

    public RankOneScanArgs Arguments(Workbench bench)
    {
        bench.Sparse = Sparse && !bench.Dense;
        Operand Vectors() => bench.Input(Rows, Groups * Keys, (_, _, _) => bench.Uniform() / Math.Sqrt(Keys));
        return new RankOneScanArgs
        {
            Batch = Batch,
            Steps = Steps,
            Heads = Heads,
            Groups = Groups,
            Keys = Keys,
            Values = Values,
            DecaysByKey = ByKey,
            DeltaRule = DeltaRule,
            Scale = 0.75,
            Q = Vectors(),
            K = Vectors(),
            A = DeltaRule ? default : Vectors(),
            B = DeltaRule ? default : Vectors(),
            V = bench.Input(Rows, Heads * Values),
            LogDecay = bench.Input(Rows, Decays, LeastLogDecay, 0),
            Rate = DeltaRule ? bench.Input(Rows, Heads, 0, 2) : default,
            Reset = bench.Resets(Rows, ResetSpacing),
            StateIn = bench.InputPair(Batch, StateSize),
            StateOut = bench.OutputPair(Batch, StateSize),
            Y = bench.Output(Rows, Heads * Values),
        };
    }

    public RankOneScanArgs Cotangents(Workbench bench, in RankOneScanArgs args) => args with
    {
        Q = bench.Total(Rows, Groups * Keys),
        K = bench.Total(Rows, Groups * Keys),
        A = DeltaRule ? default : bench.Total(Rows, Groups * Keys),
        B = DeltaRule ? default : bench.Total(Rows, Groups * Keys),
        V = bench.Total(Rows, Heads * Values),
        LogDecay = bench.Total(Rows, Decays),
        Rate = DeltaRule ? bench.Total(Rows, Heads) : default,
        StateIn = bench.OutputPair(Batch, StateSize),
        StateOut = bench.InputPair(Batch, StateSize),
        Y = bench.Input(Rows, Heads * Values),
    };

    public void Run(Workbench bench)
    {
        var args = Arguments(bench);
        if (bench.HasAdjoint())
            args.Checkpoints = bench.Allocate(bench.Queue.RankOneScanCheckpointBytes(bench.Jet, args));
        bench.Queue.RankOneScan(bench.Jet, args);
        if (bench.HasAdjoint())
            bench.Queue.RankOneScanAdjoint(bench.Jet, args, Cotangents(bench, args));
    }
}
