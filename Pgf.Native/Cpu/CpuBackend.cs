using System.Numerics;
using System.Runtime.Intrinsics.X86;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu;

/// <summary>The processor as a device.</summary>
internal sealed unsafe class CpuBackend : Backend
{
    /// <param name="threads">How many threads share a kernel.</param>
    /// <param name="vectorBits">512, 256 or 128; or zero for the widest that this processor has.</param>
    public CpuBackend(int threads, int vectorBits = 0)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(threads, 1);
        VectorBits = vectorBits == 0 ? WidestVectorBits : vectorBits;
        if (VectorBits is not (128 or 256 or 512) || VectorBits > WidestVectorBits)
        {
            throw new DeviceException(
                $"This processor has no vectors of {vectorBits} bits. Its widest have {WidestVectorBits}.");
        }

        Workers = new Workers(threads);
    }

    // Not Vector512.IsHardwareAccelerated: .NET turns that off on processors that slow their clock for AVX-512, and
    // for arithmetic this dense the wider registers win even there.
    public static int WidestVectorBits => Avx512F.IsSupported ? 512 : Avx2.IsSupported ? 256 : 128;

    public int VectorBits { get; }

    public Workers Workers { get; }

    public override string Name =>
        $"CPU, {Workers.Threads} {(Workers.Threads == 1 ? "thread" : "threads")}, {VectorBits}-bit vectors";

    public override bool SharesHostMemory => true;

    /// <summary>
    /// Half of a second-level cache for each core. It must not follow the threads in use, since a gradient's rounding
    /// follows the tile.
    /// </summary>
    public override long TileBytes => Math.Clamp(Environment.ProcessorCount, 2, 8) * 512L * 1024;

    /// <summary>For tests, whose kernels are too small to be worth sharing between threads.</summary>
    public bool SharesAllWork { init => Workers.LeastSharedCost = value ? 1 : Workers.LeastSharedCost; }

    public override int Lanes => Workers.Threads;

    // The lanes have the cores, so a worker that joined one of their kernels would only take turns with another lane.
    public override void RunSideBySide(int lanes, Action<int> work)
    {
        if (lanes > 1)
            Workers.Withhold(() => base.RunSideBySide(lanes, work));
        else
            work(0);
    }

    public override void Offer(int lanes, Action<int> work) => Workers.For(lanes, work);

    public override DeviceBuffer Allocate(long bytes) => new HostBuffer(bytes);

    public override void Upload(nint target, ReadOnlySpan<byte> source) =>
        source.CopyTo(new Span<byte>((void*)target, source.Length));

    public override void Download(Span<byte> target, nint source) =>
        new ReadOnlySpan<byte>((void*)source, target.Length).CopyTo(target);

    public override KernelQueue CreateQueue(ElementType precision) => precision switch
    {
        ElementType.Float32 => CreateQueue<float>(),
        ElementType.Float64 => CreateQueue<double>(),
        _ => throw new DeviceException($"The CPU computes in float32 or float64, not in {precision.Name()}."),
    };

    public override void Dispose() => Workers.Dispose();

    private KernelQueue CreateQueue<T>()
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (Avx512F.IsSupported && VectorBits == 512)
            return new CpuQueue<T, Lanes512<T>>(Workers);
        if (Avx2.IsSupported && VectorBits == 256)
            return new CpuQueue<T, Lanes256<T>>(Workers);
        return new CpuQueue<T, Lanes128<T>>(Workers);
    }
}
