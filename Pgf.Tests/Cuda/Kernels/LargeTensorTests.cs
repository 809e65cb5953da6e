using System.Runtime.InteropServices;
using Pgf.Emulator.Control;
using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Kernels;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

/// <summary>
/// Tensors of more than 2³¹ elements, in more sequences than a grid's y or z could count. The emulator runs only the
/// last blocks, and a GPU all of them. The last sequence must equal that sequence run alone on the CPU.
/// </summary>
internal sealed class LargeTensorTests : KernelFixture
{
    private const int Steps = 32, Width = 32, Sequence = Steps * Width, Batch = (1 << 21) + 2;

    /// <summary>No block takes more than four sequences, so the last blocks read only those that are filled.</summary>
    private const int LastBlocks = 32, Filled = 4 * LastBlocks;

    [Test]
    public void Last_sequence_is_right(
        [Values("map", "norm", "log-softmax", "gather", "reduce", "product", "convolve", "scan")] string kernel)
    {
        using var lastBlocks = TestGpu.IsEmulated ? PtxEmulator.With(Setting.LastBlocks, LastBlocks) : null;
        using var gpu = Open(Route.CommittedPtx);
        if (gpu.Gpu.MemoryBytes < 20L << 30)
            Assert.Ignore("The tensors need a GPU with 20 GB.");

        double[] actual = LastSequence(gpu, Batch, kernel), expected = LastSequence(Cpu, Filled, kernel);

        KernelCheck.RelativeError(actual, expected).Should().BeLessThanOrEqualTo(KernelCheck.Tolerance);
    }

    private static double[] LastSequence(Backend device, int batch, string kernel)
    {
        const long SequenceBytes = Sequence * sizeof(float);
        using var bench = new Workbench(device, ElementType.Float32);
        Operand x = new(bench.Allocate(batch * SequenceBytes), Width * sizeof(float));
        Operand y = new(bench.Allocate(batch * SequenceBytes), Width * sizeof(float));
        float[] values = [.. Enumerable.Range(0, Filled * Sequence).Select(_ => (float)bench.Uniform(0, 1))];
        device.Upload(x.Offset((batch - Filled) * SequenceBytes).Planes[0], MemoryMarshal.AsBytes(values.AsSpan()));

        Run(bench, kernel, batch, x, y);
        bench.Queue.Finish();

        float[] last = new float[Sequence];
        device.Download(MemoryMarshal.AsBytes(last.AsSpan()), y.Offset((batch - 1) * SequenceBytes).Planes[0]);
        return [.. last.Select(value => (double)value)];
    }

    private static void Run(Workbench bench, string kernel, int batch, Operand x, Operand y)
    {
        var (queue, jet, rows) = (bench.Queue, bench.Jet, batch * Steps);
        var weight = bench.Input(Width, Width, -1, 0);
        var repeated = weight with { Stride = 0 };
        var state = new Operand(bench.Allocate(2L * batch * Width * sizeof(float)), 2 * Width * sizeof(float));
        var copy = new RegroupArgs { Rows = rows, Outer = Width, Inner = 1, OuterStep = 1, X = x, Y = y };
        switch (kernel)
        {
            case "map":
                queue.Map(jet, new() { Rows = rows, Width = Width, Function = MapFunction.Silu, X = x, Y = y });
                break;
            case "norm":
                queue.Norm(jet, new() { Rows = rows, Groups = 1, GroupWidth = Width, X = x, Y = y });
                break;
            case "log-softmax":
                queue.LogSoftmax(jet, new() { Rows = rows, Width = Width, X = x, Y = y });
                break;
            case "gather":
                queue.Gather(jet, copy);
                break;
            case "reduce":
                queue.Reduce(jet, copy);
                break;
            case "product":
                var product = new MatMulArgs { Rows = rows, Columns = Width, Depth = Width };
                queue.MatMul(jet, product with { Left = x, Right = weight, Y = y });
                break;
            case "convolve":
                var convolve = new ConvolveArgs { Batch = batch, Steps = Steps, Channels = Width, Taps = 2 };
                convolve.Weight = bench.Input(1, 2 * Width);
                queue.Convolve(jet, convolve with { X = x, StateIn = repeated, StateOut = state, Y = y });
                break;
            default:
                var scan = new ScanCase(1, 1, Width, 1).Arguments(bench) with { Batch = batch, Steps = Steps };
                queue.DiagonalScan(jet, scan with { U = x, Delta = x, B = x, C = x, StateOut = state, Y = y });
                break;
        }
    }
}
