using System.Diagnostics;
using System.Runtime.InteropServices;
using Pgf.Native;
using Pgf.Native.Cuda;

namespace Pgf.Cli.Verification;

/// <summary>Measures a GPU's memory, its link to the host, the overlap of the two, and the scan.</summary>
internal sealed unsafe class Timings(Device device, CudaBackend gpu)
{
    private const int Tiles = 12;

    /// <summary>Beyond any L2 cache, except on the emulator, where it only has to be quick.</summary>
    private readonly long _largeBytes = gpu.Gpu.IsEmulator ? 1 << 20 : Math.Min(gpu.Gpu.MemoryBytes / 16, 1L << 30);

    public IEnumerable<string> Measure() => MeasureMemory().Concat(MeasureLink()).Concat(MeasureScan());

    private static double Seconds(Action work)
    {
        work();
        return Enumerable.Range(0, 3).Min(_ =>
        {
            long start = Stopwatch.GetTimestamp();
            work();
            return Stopwatch.GetElapsedTime(start).TotalSeconds;
        });
    }

    private static string Rate(double bytes, double seconds) => $"{bytes / seconds / 1e9:N1} GB/s";

    /// <summary>A kernel that does little but read four bytes and write two.</summary>
    private static void Narrow(KernelQueue queue, nint target, nint source, long sourceBytes) =>
        queue.Convert(target, ElementType.Float16, source, ElementType.Float32, sourceBytes / sizeof(float));

    private IEnumerable<string> MeasureMemory()
    {
        using var source = gpu.Allocate(_largeBytes);
        using var target = gpu.Allocate(_largeBytes);
        using var queue = gpu.CreateQueue(ElementType.Float32);
        queue.Clear(source.Address, _largeBytes);
        double copying = Seconds(() =>
        {
            queue.Copy(target.Address, _largeBytes, source.Address, _largeBytes, _largeBytes, 1);
            queue.Finish();
        });
        double converting = Seconds(() =>
        {
            Narrow(queue, target.Address, source.Address, _largeBytes);
            queue.Finish();
        });
        yield return $"Device memory, read and written: {Rate(2.0 * _largeBytes, copying)} by the driver's copy, "
            + $"{Rate(1.5 * _largeBytes, converting)} by a kernel";
    }

    private IEnumerable<string> MeasureLink()
    {
        long bytes = _largeBytes / 32;
        using var queue = gpu.CreateQueue(ElementType.Float32);
        using var staging = queue.CreateStaging(bytes, bytes);
        Zero(queue, staging, bytes);
        double Pipeline(long up, int kernels, long down) => Seconds(() =>
        {
            for (int tile = 0; tile < Tiles; tile++)
            {
                int slot = tile % staging.Slots;
                staging.Wait(slot);
                staging.Upload(slot, up);
                for (int kernel = 0; kernel < kernels; kernel++)
                    Narrow(queue, staging.DeviceOutput(slot), staging.DeviceInput(slot), bytes);
                staging.Download(slot, down);
            }

            staging.Wait((Tiles - 1) % staging.Slots);
        });

        double uploads = Pipeline(bytes, 0, 0), downloads = Pipeline(0, 0, bytes);
        yield return $"Pinned transfers: {Rate(Tiles * bytes, uploads)} up, {Rate(Tiles * bytes, downloads)} down";

        // Overlap shows best where the three stages take about as long as each other.
        int kernels = (int)Math.Clamp(uploads / Pipeline(0, 1, 0), 1, 200);
        double apart = uploads + Pipeline(0, kernels, 0) + downloads, together = Pipeline(bytes, kernels, bytes);
        yield return $"Overlap: {Tiles} tiles take {together * 1e3:N1} ms, and their uploads, kernels and downloads "
            + $"{apart * 1e3:N1} ms apart: {apart / together:N2} times (1 is none, and 3 the limit)";
    }

    private static void Zero(KernelQueue queue, Staging staging, long bytes)
    {
        for (int slot = 0; slot < staging.Slots; slot++)
        {
            NativeMemory.Clear((void*)staging.HostInput(slot), (nuint)bytes);
            queue.Clear(staging.DeviceInput(slot), bytes);
            queue.Clear(staging.DeviceOutput(slot), bytes);
        }

        queue.Finish();
    }

    /// <summary>
    /// The JVP of one long sequence whose tensors are on the GPU. No kernel's time depends on their values.
    /// </summary>
    private IEnumerable<string> MeasureScan()
    {
        const int Channels = 256, States = 16;
        long steps = gpu.Gpu.IsEmulator ? 16 : _largeBytes / 4 / (Channels * sizeof(float));
        List<DeviceBuffer> buffers = [];
        using var queue = gpu.CreateQueue(ElementType.Float32);
        TensorData Zeros(long rows, long width)
        {
            buffers.Add(gpu.Allocate(rows * width * sizeof(float)));
            queue.Clear(buffers[^1].Address, rows * width * sizeof(float));
            queue.Finish();
            return TensorData.OnDevice(device, buffers[^1].Address, ElementType.Float32, rows, width);
        }

        try
        {
            TensorSet inputs = new() { ["A"] = Zeros(Channels, States) }, results = new();
            foreach (string plane in (string[])["", "tangent."])
            {
                foreach (string name in (string[])["u", "delta", "B", "C"])
                    inputs[plane + name] = Zeros(steps, name is "B" or "C" ? States : Channels);
                results[$"{plane}y"] = Zeros(steps, Channels);
            }

            double seconds = Seconds(() => new SelectiveScan(device).EvaluateInto(Derivative.Jvp, inputs, results));
            yield return $"Selective scan, JVP of {steps:N0} steps × {Channels} channels × {States} states on the "
                + $"device: {steps * Channels * States / seconds / 1e9:N2} G state updates/s";
        }
        finally
        {
            buffers.ForEach(buffer => buffer.Dispose());
        }
    }
}
