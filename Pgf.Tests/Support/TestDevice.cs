using Pgf.Native.Cpu;
using Pgf.Native.Cuda;

namespace Pgf.Tests.Support;

/// <summary>A device that tests share. It opens at first use, and lasts as long as the test run.</summary>
public sealed class TestDevice
{
    private readonly string _name;
    private readonly Lazy<Device> _device;

    internal TestDevice(string name, Func<Device> open, bool isCpu = false)
    {
        _name = name;
        _device = new(open);
        IsCpu = isCpu;
    }

    /// <summary>The CPU at each vector width that it has, widest first.</summary>
    public static IReadOnlyList<TestDevice> Cpus { get; } =
    [
        .. new[] { 512, 256, 128 }.Where(bits => bits <= CpuBackend.WidestVectorBits)
            .Select(
                bits => new TestDevice($"cpu{bits}", () => new Device(new CpuBackend(threads: 2, bits)), isCpu: true)),
    ];

    /// <summary>The GPU on the committed PTX, with each scan form.</summary>
    public static IReadOnlyList<TestDevice> Gpus { get; } = GpusOf(compiled: false);

    /// <summary>The GPU on kernels compiled at run time, with each scan form.</summary>
    public static IReadOnlyList<TestDevice> CompilingGpus { get; } = GpusOf(compiled: true);

    public static IReadOnlyList<TestDevice> All { get; } = [.. Cpus, .. Gpus];

    /// <summary>The CPU as users get it.</summary>
    public static Device Cpu => Cpus[0].Device;

    public Device Device
    {
        get
        {
            // One test's fault would otherwise fail every later test on the emulator.
            if (!IsCpu && TestGpu.IsEmulated)
                PtxEmulator.Recover();
            return _device.Value;
        }
    }

    public bool IsCpu { get; }

    public override string ToString() => _name;

    private static TestDevice[] GpusOf(bool compiled) => !TestGpu.IsReal && !TestGpu.IsEmulated ? [] :
    [
        .. new[] { ScanForm.OnePass, ScanForm.TimeSplit }.Select(form => new TestDevice(
            $"{(TestGpu.IsReal ? "gpu" : "emulator")}{(compiled ? "Nvrtc" : "Ptx")}{form}",
            () => new Device(TestGpu.Open(compiled, form)))),
    ];
}
