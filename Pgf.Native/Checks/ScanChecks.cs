using Pgf.Native.Kernels;
using static Pgf.Native.Checks.KernelChecks;

namespace Pgf.Native.Checks;

/// <summary>The diagonal scan, over its options and over sizes on both sides of each of its tiles.</summary>
internal static class ScanChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. OverJets("scan, euler", new ScanCase(2, 65, 17, 16) { Full = true }.Run),
        .. OverJets("scan, zoh", new ScanCase(1, 33, 5, 17) { Rule = Discretization.Zoh, ResetSpacing = 20 }.Run),
        .. OverJets("scan, phi1", new ScanCase(2, 17, 7, 3) { Rule = Discretization.Phi1, Groups = 3, Full = true }.Run),
        .. OverJets("scan, packed", new ScanCase(3, 49, 5, 9) { ResetSpacing = 9, Full = true }.Run, JetKind.Dual),
        .. OverJets("scan, one step", new ScanCase(2, 1, 65, 9).Run, JetKind.Dual),
        .. OverJets("scan, 257 states", new ScanCase(1, 17, 3, 257) { Full = true }.Run, JetKind.Dual),
        .. OverJets("scan, wide groups", new ScanCase(1, 18, 291, 9) { Groups = 2 }.Run, JetKind.Real),
        .. OverJets("scan, growing", new ScanCase(1, 47, 17, 9) { HighestRate = 1, LowestRate = -1 }.Run, JetKind.Dual),
        .. OverJets("scan, stiff", new ScanCase(1, 31, 17, 9) { Rule = Discretization.Zoh, LowestRate = -3000 }.Run, JetKind.Dual),
    ];
}

/// <summary>A scan of random inputs.</summary>
internal sealed record ScanCase(int Batch, int Steps, int Channels, int States)
{
    public int Groups { get; init; } = 1;

    public Discretization Rule { get; init; }

    /// <summary>Whether it has softplus, a bias, a skip and a gate, with some planes absent.</summary>
    public bool Full { get; init; }

    public int ResetSpacing { get; init; }

    public double LowestRate { get; init; } = -4;

    public double HighestRate { get; init; }

    private int Rows => Batch * Steps;

    private int StateSize => States * Channels;

    public DiagonalScanArgs Arguments(Workbench bench)
    {
        bench.Sparse = Full;
        return new DiagonalScanArgs
        {
            Batch = Batch,
            Steps = Steps,
            Channels = Channels,
            States = States,
            Groups = Groups,
            Discretization = Rule,
            Softplus = Full,
            U = bench.Input(Rows, Channels),
            Delta = Full ? bench.Input(Rows, Channels, -5, 1) : bench.Input(Rows, Channels, 0.001, 0.3),
            DeltaBias = Full ? bench.Input(1, Channels) : default,
            A = bench.Input(Full ? 1 : Batch, StateSize, LowestRate, HighestRate),
            B = bench.Input(Rows, Groups * States),
            C = bench.Input(Rows, Groups * States),
            Skip = Full ? bench.Input(Batch, Channels) : default,
            Gate = Full ? bench.Input(Rows, Channels, -3, 3) : default,
            Reset = bench.Resets(Rows, ResetSpacing),
            StateIn = bench.InputPair(Batch, StateSize),
            StateOut = bench.OutputPair(Batch, StateSize),
            Y = bench.Output(Rows, Channels),
        };
    }

    public DiagonalScanArgs Cotangents(Workbench bench, in DiagonalScanArgs args) => args with
    {
        U = bench.Total(Rows, Channels),
        Delta = bench.Total(Rows, Channels),
        DeltaBias = Full ? bench.Total(Batch, Channels) : default,
        A = bench.Total(Batch, StateSize),
        B = bench.Total(Rows, Groups * States),
        C = bench.Total(Rows, Groups * States),
        Skip = Full ? bench.Total(Batch, Channels) : default,
        Gate = Full ? bench.Total(Rows, Channels) : default,
        StateIn = bench.OutputPair(Batch, StateSize),
        StateOut = bench.InputPair(Batch, StateSize),
        Y = bench.Input(Rows, Channels),
    };

    public void Run(Workbench bench)
    {
        var args = Arguments(bench);
        if (bench.HasAdjoint())
            args.Checkpoints = bench.Allocate(bench.Queue.DiagonalScanCheckpointBytes(bench.Jet, args));
        bench.Queue.DiagonalScan(bench.Jet, args);
        if (bench.HasAdjoint())
            bench.Queue.DiagonalScanAdjoint(bench.Jet, args, Cotangents(bench, args));
    }
}
