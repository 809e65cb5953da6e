using Pgf.Native.Kernels;

namespace Pgf.Native.Checks;

/// <summary>The diagonal scan's traces and curvature.</summary>
internal static class OnlineChecks
{
    private static readonly (string Name, ScanCase Scan, int Columns)[] Cases =
    [
        ("euler", new(2, 45, 35, 5) { Groups = 3, Full = true }, 0),
        ("zoh", new(2, 70, 5, 9) { Rule = Discretization.Zoh, ResetSpacing = 40 }, 0),
        ("phi1", new(1, 37, 33, 2) { Rule = Discretization.Phi1, Full = true }, 259),
        ("slow", new(1, 300, 3, 1) { Rule = Discretization.Phi1, LowestRate = -0.05 }, 5),
        ("stiff", new(2, 99, 7, 2) { Rule = Discretization.Zoh, LowestRate = -120, HighestRate = -60 }, 3),
        ("growing", new(1, 47, 5, 3) { HighestRate = 1, LowestRate = -1 }, 0),
        ("one step", new(2, 1, 5, 1) { ResetSpacing = 2 }, 1),
    ];

    public static IEnumerable<KernelCheck> All() =>
    [
        .. Cases.Select(one => new KernelCheck($"traces, {one.Name}", bench => Traces(bench, one.Scan, one.Columns))),
        new("traces, float64 step", Advance),
        .. Cases.Select(one => new KernelCheck(
            $"scan, curvature, {one.Name}", bench => Curvature(bench, one.Scan, byLogRate: one.Columns > 0))),
    ];

    private static void Traces(Workbench bench, ScanCase scan, int columns)
    {
        int size = scan.States * scan.Channels;
        var args = new ScanTracesArgs
        {
            Scan = RunScan(bench, scan),
            Decay = bench.OutputPair(scan.Batch, size),
            ByRate = bench.Output(scan.Batch, size),
            ByDeltaBias = bench.Output(scan.Batch, size),
            Columns = columns,
        };
        if (columns > 0)
        {
            args.ByBBias = bench.Output(scan.Batch, size);
            args.X = bench.Input(scan.Batch * scan.Steps, columns);
            args.ByDeltaWeight = bench.Output(scan.Batch, size * columns);
            args.ByBWeight = bench.Output(scan.Batch, size * columns);
        }

        args.Scratch = bench.Allocate(bench.Queue.ScanTracesScratchBytes(args));
        bench.Queue.ScanTraces(args);
    }

    private static void Advance(Workbench bench)
    {
        const int Batch = 2, States = 3, Channels = 7, Size = States * Channels;
        nint Numbers(long count) =>
            bench.Watch([.. Enumerable.Range(0, (int)count).Select(_ => bench.Uniform())], ElementType.Float64);
        for (int axes = 0; axes < 8; axes++)
        {
            int columns = axes % 3 == 1 ? 1 : 37;
            var args = new AdvanceTracesArgs
            {
                Batch = Batch,
                States = States,
                Channels = Channels,
                Columns = columns,
                BySequence = (axes & 4) != 0,
                ByState = (axes & 2) != 0,
                ByChannel = (axes & 1) != 0,
                Cotangent = bench.InputPair(Batch, Size),
                Decay = bench.InputPair(Batch, Size),
                Local = axes == 7 ? default : bench.Input(Batch, Size * columns),
                Traces = Numbers(Batch * Size * columns),
            };
            bench.Queue.AdvanceTraces(args with { Totals = Numbers(args.TotalRows * columns) });
        }
    }

    private static void Curvature(Workbench bench, ScanCase scan, bool byLogRate)
    {
        int rows = scan.Batch * scan.Steps, size = ScanCurvatureArgs.Derivatives * scan.States * scan.Channels;
        bench.Queue.ScanCurvature(new ScanCurvatureArgs
        {
            Scan = RunScan(bench, scan),
            Slope = bench.Input(rows, scan.Channels),
            Bend = bench.Input(rows, scan.Channels, 0, 2),
            DerivativesIn = bench.InputPair(scan.Batch, size),
            DerivativesOut = bench.OutputPair(scan.Batch, size),
            Sums = bench.Total(scan.Batch, (scan.States + 2) * scan.Channels),
            ByLogRate = byLogRate,
        });
    }

    private static DiagonalScanArgs RunScan(Workbench bench, ScanCase scan)
    {
        var args = scan.Arguments(bench);
        bench.Queue.DiagonalScan(JetKind.Real, args);
        return args;
    }
}
