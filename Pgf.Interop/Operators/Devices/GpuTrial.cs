using System.Collections.Concurrent;
using System.Numerics.Tensors;
using Pgf.Native.Cuda;

namespace Pgf.Devices;

/// <summary>A tiny JVP that a GPU must get right before it is chosen unasked. It is run once in a process.</summary>
internal static class GpuTrial
{
    /// <summary>Far above rounding, and far below any fault.</summary>
    private const double Tolerance = 1e-5;

    /// <summary>The steps make two tiles, so that the state is handed on.</summary>
    private const int Steps = 40, TileSteps = 24, Channels = 8, States = 16;

    /// <summary>A failure is not kept, since its cause may pass, as a lack of memory does.</summary>
    private static readonly ConcurrentDictionary<(GpuInfo, object Sources), bool> Passed = new();

    /// <exception cref="DeviceException">The GPU fails, or its results are not the CPU's.</exception>
    public static Device Open(int index, CudaOptions options)
    {
        var gpu = new CudaBackend(index, options);
        var device = new Device(gpu);
        try
        {
            Require(device, gpu);
            return device;
        }
        catch
        {
            device.Dispose();
            throw;
        }
    }

    private static void Require(Device device, CudaBackend gpu)
    {
        if (Passed.ContainsKey((gpu.Gpu, gpu.Options.Sources)))
            return;
        using var cpu = Device.Cpu(1);
        double error = Error(device, cpu);
        if (!(error <= Tolerance))
        {
            throw new DeviceException(FormattableString.Invariant(
                $"{gpu.Gpu.Label} differs from the CPU by {error:0.0e0} on a small scan. Run pgf verify."));
        }

        Passed[(gpu.Gpu, gpu.Options.Sources)] = true;
    }

    private static double Error(Device device, Device reference)
    {
        try
        {
            return Run(device).Zip(Run(reference))
                .Select(pair => TensorPrimitives.Distance<double>(pair.First, pair.Second)
                    / TensorPrimitives.Norm<double>(pair.Second))
                .Aggregate(Math.Max);
        }
        catch (NonFiniteException)
        {
            return double.NaN;
        }
    }

    private static double[][] Run(Device device)
    {
        var scan = new SelectiveScan(device) { DeltaSoftplus = true };
        var (value, tangent) = scan.Jvp(Inputs(1), Inputs(2), new CallOptions { TileSteps = TileSteps });
        return [.. value.Values.Concat(tangent.Values).Select(tensor => tensor.ToArray<double>())];
    }

    private static SelectiveInputs Inputs(int seed)
    {
        var random = new Random(seed);
        TensorData Draw(float least, int count, params ReadOnlySpan<long> shape) =>
            TensorData.From(Enumerable.Range(0, count).Select(_ => least + (2 * random.NextSingle())).ToArray(), shape);
        return new SelectiveInputs
        {
            U = Draw(-1, Steps * Channels, 1, Steps, Channels),
            Delta = Draw(-3, Steps * Channels, 1, Steps, Channels),
            A = Draw(-2, Channels * States, Channels, States),
            B = Draw(-1, Steps * States, 1, Steps, States),
            C = Draw(-1, Steps * States, 1, Steps, States),
        };
    }
}
