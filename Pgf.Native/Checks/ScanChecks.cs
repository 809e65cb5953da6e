using Pgf.Native.Kernels;

namespace Pgf.Native.Checks;

/// <summary>The diagonal scan, over its options and over sizes on both sides of each of its tiles.</summary>
internal static class ScanChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. Check("euler", new(2, 65, 17, 16) { Full = true }),
        .. Check("zoh", new(1, 33, 5, 17) { Rule = Discretization.Zoh, ResetSpacing = 20 }),
        .. Check("phi1", new(2, 17, 7, 3) { Rule = Discretization.Phi1, Groups = 3, Full = true }),
        .. Check("packed", new(3, 145, 5, 9) { ResetSpacing = 19, Full = true }, JetKind.Dual),
        .. Check("one step", new(2, 1, 65, 9), JetKind.Dual),
        .. Check("257 states", new(1, 17, 3, 257) { Full = true }, JetKind.Dual),
        .. Check("wide groups", new(1, 18, 291, 9) { Groups = 2 }, JetKind.Real),
        .. Check("growing", new(1, 47, 17, 9) { HighestRate = 1, LowestRate = -1 }, JetKind.Dual),
        .. Check("stiff", new(1, 31, 17, 9) { Rule = Discretization.Zoh, LowestRate = -3000 }, JetKind.Dual),
    ];

    private static IEnumerable<KernelCheck> Check(string name, ScanCase scan, params JetKind[] jets) =>
        KernelChecks.OverJets($"scan, {name}", scan.Run, jets);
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
