using Pgf.Native.Kernels;
using static Pgf.Native.Checks.KernelChecks;

namespace Pgf.Native.Checks;

/// <summary>The convolution, with windows longer and shorter than the steps.</summary>
internal static class ConvolveChecks
{
    public static IEnumerable<KernelCheck> All() =>
    [
        .. OverJets("convolve", bench => Convolve(bench, steps: 65, taps: 4, resetSpacing: 0)),
        .. OverJets("convolve, packed", bench => Convolve(bench, steps: 67, taps: 4, resetSpacing: 4)),
        .. OverJets("convolve, short", bench => Convolve(bench, steps: 2, taps: 7, resetSpacing: 5), JetKind.Dual),
        .. OverJets("convolve, plain", bench => Convolve(bench, steps: 19, taps: 2, resetSpacing: 7, silu: false)),
        .. OverJets("convolve, aligned", bench => Convolve(bench, steps: 67, taps: 4, resetSpacing: 0, channels: 12)),
        .. OverJets("convolve, long", bench => Convolve(bench, 21, 9, resetSpacing: 9, channels: 8), JetKind.Dual),
    ];

    private static void Convolve(
        Workbench bench, int steps, int taps, int resetSpacing, bool silu = true, int channels = 17)
    {
        const int Batch = 3;
        bench.Dense = channels % 4 == 0;
        int rows = Batch * steps, window = (taps - 1) * channels;
        bool packed = bench.Sparse = resetSpacing > 0;
        var args = new ConvolveArgs
        {
            Batch = Batch,
            Steps = steps,
            Channels = channels,
            Taps = taps,
            Silu = silu,
            X = bench.Input(rows, channels),
            Weight = bench.Input(packed ? Batch : 1, taps * channels),
            Bias = packed ? default : bench.Input(1, channels),
            Reset = bench.Resets(rows, resetSpacing),
            StateIn = bench.Input(Batch, window),
            StateOut = bench.Output(Batch, window),
            Y = bench.Output(rows, channels),
        };
        bench.Queue.Convolve(bench.Jet, args);
        if (!bench.HasAdjoint())
            return;
        bench.Queue.ConvolveAdjoint(bench.Jet, args, args with
        {
            X = bench.Total(rows, channels),
            Weight = bench.Total(Batch, taps * channels),
            Bias = packed ? default : bench.Total(Batch, channels),
            StateIn = bench.Output(Batch, window),
            StateOut = bench.Input(Batch, window),
            Y = bench.Input(rows, channels),
        });
    }
}
