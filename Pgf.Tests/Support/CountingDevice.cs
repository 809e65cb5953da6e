using Pgf.Native;
using Pgf.Native.Cpu;

namespace Pgf.Tests.Support;

/// <summary>The CPU on one thread, with a count of the most device memory that it has held at once.</summary>
internal sealed class CountingDevice : Backend
{
    private readonly CpuBackend _cpu = new(threads: 1);
    private long _bytes;

    public Device Device => new(this);

    public long PeakBytes { get; private set; }

    public override string Name => _cpu.Name;

    public override bool SharesHostMemory => true;

    public override long TileBytes => _cpu.TileBytes;

    public override int Lanes => 1;

    public override DeviceBuffer Allocate(long bytes)
    {
        PeakBytes = Math.Max(PeakBytes, _bytes += bytes);
        return new Counted(_cpu.Allocate(bytes), () => _bytes -= bytes);
    }

    public override void Upload(nint target, ReadOnlySpan<byte> source) => _cpu.Upload(target, source);

    public override void Download(Span<byte> target, nint source) => _cpu.Download(target, source);

    public override KernelQueue CreateQueue(ElementType precision) => _cpu.CreateQueue(precision);

    public override void Dispose() => _cpu.Dispose();

    private sealed class Counted(DeviceBuffer buffer, Action release) : DeviceBuffer(buffer.Address)
    {
        protected override bool ReleaseHandle()
        {
            buffer.Dispose();
            release();
            return true;
        }
    }
}
