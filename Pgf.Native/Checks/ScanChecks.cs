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
        .. Check("complex", S4d(2, 67, 35, 6) with { ResetSpacing = 50 }),
        .. Check("complex, steady", S4d(2, 99, 9, 34) with { Steady = true, LowestRate = -6, HighestRate = -2 }),
        .. Check("complex poles", new(1, 33, 33, 2) { Complex = true, Steady = true, ResetSpacing = 9 }, JetKind.Dual),
        .. Check("complex, stiff", S4d(1, 31, 5, 4) with { LowestRate = -3000 }, JetKind.Dual, JetKind.HyperDual),
    ];

    private static IEnumerable<KernelCheck> Check(string name, ScanCase scan, params JetKind[] jets) =>
        KernelChecks.OverJets($"scan, {name}", scan.Run, jets);

    private static ScanCase S4d(int batch, int steps, int channels, int states) =>
        new(batch, steps, channels, states) { Rule = Discretization.Zoh, Complex = true };
}

/// <summary>A scan of random inputs.</summary>
internal sealed record ScanCase(int Batch, int Steps, int Channels, int States)
{
    public int Groups { get; init; } = 1;

    public Discretization Rule { get; init; }

    /// <summary>Whether it has softplus, a bias, a skip and a gate, with some planes absent.</summary>
    public bool Full { get; init; }

    /// <summary>Whether its states are complex, with a skip. Some of them turn by more than a radian a step.</summary>
    public bool Complex { get; init; }

    /// <summary>Whether a complex scan's Δ, B and C are the channels' own, and so the same at every step.</summary>
    public bool Steady { get; init; }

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
            IsComplex = Complex,
            U = bench.Input(Rows, Channels),
            Delta = Steady ? default
                : Full ? bench.Input(Rows, Channels, -5, 1) : bench.Input(Rows, Channels, 0.001, 0.3),
            DeltaBias = Full ? bench.Input(1, Channels) : Steady ? bench.Input(1, Channels, 0.05, 0.3) : default,
            A = bench.Input(Full ? 1 : Batch, StateSize, (plane, _, column) => Rate(bench, plane, column)),
            B = Steady ? default : bench.Input(Rows, Groups * States),
            C = Steady ? default : bench.Input(Rows, Groups * States),
            ChannelB = Steady ? bench.Input(Batch, StateSize) : default,
            ChannelC = Steady ? bench.Input(1, StateSize) : default,
            Skip = Full || Complex ? bench.Input(Batch, Channels) : default,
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
        Delta = Steady ? default : bench.Total(Rows, Channels),
        DeltaBias = Full || Steady ? bench.Total(Batch, Channels) : default,
        A = bench.Total(Batch, StateSize),
        B = Steady ? default : bench.Total(Rows, Groups * States),
        C = Steady ? default : bench.Total(Rows, Groups * States),
        ChannelB = Steady ? bench.Total(Batch, StateSize) : default,
        ChannelC = Steady ? bench.Total(Batch, StateSize) : default,
        Skip = Full || Complex ? bench.Total(Batch, Channels) : default,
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

    private double Rate(Workbench bench, int plane, int column) => plane > 0 ? bench.Uniform()
        : Complex && column / Channels % 2 == 1 ? 30 * Math.Pow(bench.Uniform(), 3)
        : bench.Uniform(LowestRate, HighestRate);
}
