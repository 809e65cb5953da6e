using Pgf.Native.Cpu;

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
            .Select(bits => new TestDevice($"cpu{bits}", () => new Device(new CpuBackend(threads: 2, bits)), isCpu: true)),
    ];

    public static IReadOnlyList<TestDevice> All { get; } = [.. Cpus];

    /// <summary>The CPU as users get it.</summary>
    public static Device Cpu => Cpus[0].Device;

    public Device Device => _device.Value;

    public bool IsCpu { get; }

    public override string ToString() => _name;
}
