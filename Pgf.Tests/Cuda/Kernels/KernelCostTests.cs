using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;
using Pgf.Native.Kernels;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

/// <summary>
/// Counts each kernel on a typical shape, and prints a row for it. Where NVIDIA's compilers are installed, the PTX is
/// NVRTC's, and ptxas gives the registers and the spills.
/// </summary>
internal sealed class KernelCostTests : EmulatedKernelFixture
{
    private const int Rows = 256, Width = 256;

    private static IEnumerable<Workload> Workloads =>
    [
        .. Enum.GetValues<JetKind>().Select(jet => Scan("euler", jet, Discretization.Euler)),
        Scan("euler, softplus", JetKind.Dual, Discretization.Euler, softplus: true),
        Scan("zoh", JetKind.Dual, Discretization.Zoh),
        Scan("phi1, softplus", JetKind.Dual, Discretization.Phi1, softplus: true),
        .. Enum.GetValues<JetKind>().Select(jet => Outer("by head", jet, new(1, 1024, 1, 64, 64) { Full = true })),
        Outer("by key", JetKind.Dual, new(1, 1024, 1, 64, 64) { ByKey = true }),
        .. Enum.GetValues<JetKind>().Select(jet => ComplexScan("steady", jet, steady: true)),
        ComplexScan("irregular", JetKind.Dual, steady: false),
        Product("float32", Width, ElementType.Float32),
        Product("float32, 32 columns", 32, ElementType.Float32),
        Product("float16", Width, ElementType.Float16),
        Product("bfloat16", Width, ElementType.BFloat16),
        new("signed", JetKind.Dual, 2 * Rows * Width, bench => LinearChecks.Chain(bench, 1, 2 * Rows, Width)),
        new("per element", JetKind.Dual, Rows * Width, PerElement),
    ];

    [TestCaseSource(nameof(Workloads))]
    public void Kernel_is_coalesced_and_needs_no_spill_local_memory_or_float64(Workload workload)
    {
        var toolkit = NvidiaToolchain.IsInstalled ? NvidiaToolchain.Release(13) : null;
        using var driver = NvidiaToolchain.NewestDriver();
        HashSet<KernelKey> modules = [];
        using var gpu = Open((toolkit?.OptionsFor() ?? TestGpu.Options(compiled: true, ScanForm.OnePass)) with
        {
            Observe = (key, _) => modules.Add(KernelSources.Embedded.ModuleOf(key)),
        });
        using var bench = new Workbench(gpu, ElementType.Float32) { Jet = workload.Jet, Dense = true };
        workload.Run(bench);
        bench.Queue.Finish();

        var assembled = modules.AsParallel().SelectMany(module => toolkit?.Assemble(module, 89) ?? [])
            .ToLookup(kernel => kernel.Key, kernel => kernel.Value);
        PtxEmulator.Counters.Should().NotBeEmpty();
        foreach (var (name, kernel) in PtxEmulator.Counters)
        {
            var resources = assembled[name].MaxBy(one => (one.SpilledBytes, one.Registers));
            if (toolkit is not null && workload.Jet <= JetKind.Dual)
                resources!.SpilledBytes.Should().Be(0, name);
            TestContext.Out.WriteLine(
                $"| `{name}` | {workload} | {resources?.Registers} | {resources?.SpilledBytes} | "
                + $"{kernel.SharedBytes / 1024.0:F0} | "
                + $"{kernel.Instructions / workload.Units:G3} | {kernel.GlobalBytes / workload.Units:G3} |");
            (kernel.LocalBytes + kernel.Float64Instructions).Should().Be(0, name);
            // A head's one decay or gain takes a sector of its own, as does each sum of its cotangent's parts.
            double slack = workload.Name == "by head" ? 1.1 : 1.05;
            (32.0 * kernel.GlobalSectors).Should().BeLessThan(slack * kernel.GlobalBytes, $"{name} is coalesced");
        }
    }

    private static Workload Scan(string name, JetKind jet, Discretization rule, bool softplus = false) =>
        Count(name, jet, new ScanCase(1, 2 * Rows, Width, 16) { Rule = rule }, softplus);

    private static Workload ComplexScan(string name, JetKind jet, bool steady) =>
        Count(name, jet, new(1, 2 * Rows, 32, 32) { Rule = Discretization.Zoh, Complex = true, Steady = steady });

    /// <summary>The scan and its adjoint. The call that saves the adjoint's checkpoints is not counted.</summary>
    private static Workload Count(string name, JetKind jet, ScanCase scan, bool softplus = false)
    {
        return new(name, jet, scan.Steps * scan.Channels * scan.States / (scan.Complex ? 2 : 1), bench =>
        {
            var args = scan.Arguments(bench) with { Softplus = softplus };
            if (bench.HasAdjoint())
            {
                var saving = args;
                saving.Checkpoints = bench.Allocate(bench.Queue.DiagonalScanCheckpointBytes(jet, args));
                bench.Queue.DiagonalScan(jet, saving);
                bench.Queue.Finish();
                PtxEmulator.Reset();
                bench.Queue.DiagonalScanAdjoint(jet, saving, scan.Cotangents(bench, args));
            }

            bench.Queue.DiagonalScan(jet, args);
        });
    }

    /// <summary>The scan, which saves no checkpoints when it is counted, and its adjoint.</summary>
    private static Workload Outer(string name, JetKind jet, OuterCase scan) =>
        new(name, jet, scan.Steps * scan.Keys * scan.Values, bench =>
        {
            var args = scan.Arguments(bench);
            if (bench.HasAdjoint())
            {
                var saving = args with
                {
                    Checkpoints = bench.Allocate(bench.Queue.OuterScanCheckpointBytes(jet, args)),
                };
                bench.Queue.OuterScan(jet, saving);
                bench.Queue.Finish();
                PtxEmulator.Reset();
                bench.Queue.OuterScanAdjoint(jet, saving, scan.Cotangents(bench, args));
            }

            bench.Queue.OuterScan(jet, args);
        });

    private static Workload Product(string name, int columns, ElementType type) =>
        new(name, JetKind.Real, Rows * Width * columns, bench =>
        {
            var args = new MatMulArgs { Rows = Rows, Columns = columns, Depth = Width, RightTransposed = true };
            (args.Left, args.Y) = (bench.Input(Rows, Width), bench.Output(Rows, columns));
            args.Right = bench.Weight(columns, Width, type, out args.RightType);
            bench.Queue.MatMul(bench.Jet, args);
        });

    private static void PerElement(Workbench bench)
    {
        var (queue, jet) = (bench.Queue, bench.Jet);
        Operand x = bench.Input(Rows, Width), y = bench.Total(Rows, Width), bar = bench.Total(Rows, Width);
        Operand taps = bench.Input(1, 4 * Width), window = bench.Total(1, 4 * Width);
        var map = new MapArgs { Rows = Rows, Width = Width, X = x, Other = x, Y = y };
        queue.Map(jet, map = map with { Function = MapFunction.Silu, Combine = MapCombine.Multiply });
        queue.MapAdjoint(jet, map, map with { X = bar, Other = bar });
        var norm = new NormArgs { Rows = Rows, Groups = 1, GroupWidth = Width, X = x, Weight = taps, Y = y };
        queue.Norm(jet, norm);
        queue.NormAdjoint(jet, norm, norm with { X = bar, Weight = bar });
        var softmax = new LogSoftmaxArgs { Rows = Rows, Width = Width, X = x, Y = y };
        queue.LogSoftmax(jet, softmax);
        queue.LogSoftmaxAdjoint(jet, softmax, softmax with { X = bar });
        var embed = new EmbedArgs { Rows = Rows, Width = Width, Vocabulary = 16, Table = x, Y = y };
        queue.Embed(jet, embed = embed with { Ids = bench.Integers(Rows, row => row % 16) });
        queue.EmbedAdjoint(jet, embed, embed with { Table = bar });
        var convolve = new ConvolveArgs { Batch = 1, Steps = Rows, Channels = Width, Taps = 4, X = x, Weight = taps };
        queue.Convolve(jet, convolve = convolve with { Silu = true, StateIn = taps, StateOut = window, Y = y });
        var cotangents = convolve with { X = bar, Weight = window, StateIn = window, StateOut = taps };
        queue.ConvolveAdjoint(jet, convolve, cotangents);
        queue.Gather(jet, new() { Rows = Rows, Outer = 1, Inner = Width, InnerStep = 1, X = x, Y = y });
        queue.SumRows(jet, new() { Rows = Rows, Width = Width, X = x, Y = window });
    }

    /// <summary>Kernel calls, and the updates, multiply-adds or elements that they amount to.</summary>
    internal sealed record Workload(string Name, JetKind Jet, double Units, Action<Workbench> Run)
    {
        public override string ToString() => $"{Name}, {Jet}";
    }
}
