using System.Numerics;
using System.Runtime.InteropServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu;

/// <summary>The kernel set at one precision and vector width. Each call has finished when it returns.</summary>
internal sealed unsafe partial class CpuQueue<T, TLanes>(Workers workers) : KernelQueue(Elements.Of<T>())
    where T : unmanaged, IFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private readonly MatMul<TLanes> _matMul = new(workers);

    public override Staging CreateStaging(long inputBytes, long outputBytes) => new CpuStaging(inputBytes, outputBytes);

    public override void Finish()
    {
    }

    public override void Dispose() => _matMul.Dispose();

    public override void ForgetConstants() => _matMul.ForgetConstants();

    public override void Clear(nint target, long bytes) => NativeMemory.Clear((void*)target, (nuint)bytes);

    public override void Copy(nint target, long targetStride, nint source, long sourceStride, long rowBytes, long rows)
    {
        for (long row = 0; row < rows; row++)
        {
            NativeMemory.Copy(
                (byte*)source + (row * sourceStride), (byte*)target + (row * targetStride), (nuint)rowBytes);
        }
    }

    public override void Convert(nint target, ElementType to, nint source, ElementType from, long count) =>
        Conversions<T>.Convert(workers, target, to, source, from, count);

    public override void Accumulate(nint totals, nint parts, long count) =>
        Conversions<T>.Accumulate(workers, totals, parts, count);

    public override void AddTotals(nint target, nint totals, long count) =>
        Conversions<T>.AddTotals(workers, target, totals, count);

    public override void Screen(in ScreenArgs args) => Screening.Run(workers, args);

    public override void Gather(JetKind jet, in RegroupArgs args) => Regroup<T, TLanes>.Gather(workers, jet, args);

    public override void Reduce(JetKind jet, in RegroupArgs args) => Regroup<T, TLanes>.Reduce(workers, jet, args);

    public override void SumRows(JetKind jet, in SumRowsArgs args) => Regroup<T, TLanes>.SumRows(workers, jet, args);

    public override void MatMul(JetKind jet, in MatMulArgs args) => _matMul.Run(jet, args);

    public override void Map(JetKind jet, in MapArgs args) => Forward<Map, MapArgs>(jet, args);

    public override void MapAdjoint(JetKind jet, in MapArgs args, in MapArgs cotangents) =>
        Adjoint<Map, MapArgs>(jet, args, cotangents);

    public override void Norm(JetKind jet, in NormArgs args) => Forward<Norm, NormArgs>(jet, args);

    public override void NormAdjoint(JetKind jet, in NormArgs args, in NormArgs cotangents) =>
        Adjoint<Norm, NormArgs>(jet, args, cotangents);

    public override void LogSoftmax(JetKind jet, in LogSoftmaxArgs args) =>
        Forward<LogSoftmax, LogSoftmaxArgs>(jet, args);

    public override void LogSoftmaxAdjoint(JetKind jet, in LogSoftmaxArgs args, in LogSoftmaxArgs cotangents) =>
        Adjoint<LogSoftmax, LogSoftmaxArgs>(jet, args, cotangents);

    public override void Embed(JetKind jet, in EmbedArgs args) => Forward<Embed, EmbedArgs>(jet, args);

    public override void EmbedAdjoint(JetKind jet, in EmbedArgs args, in EmbedArgs cotangents) =>
        Adjoint<Embed, EmbedArgs>(jet, args, cotangents);

    public override void Convolve(JetKind jet, in ConvolveArgs args) => Forward<Convolve, ConvolveArgs>(jet, args);

    public override void ConvolveAdjoint(JetKind jet, in ConvolveArgs args, in ConvolveArgs cotangents) =>
        Adjoint<Convolve, ConvolveArgs>(jet, args, cotangents);

    public override long DiagonalScanCheckpointBytes(JetKind jet, in DiagonalScanArgs args) =>
        new StripLayout(args, TLanes.Count).CheckpointJets * jet.Planes() * sizeof(TLanes);

    public override void DiagonalScan(JetKind jet, in DiagonalScanArgs args) =>
        Forward<DiagonalScan, DiagonalScanArgs>(jet, args);

    public override void DiagonalScanAdjoint(JetKind jet, in DiagonalScanArgs args, in DiagonalScanArgs cotangents) =>
        Adjoint<DiagonalScan, DiagonalScanArgs>(jet, args, cotangents);

    private void Forward<TKernel, TArgs>(JetKind jet, TArgs args)
        where TKernel : struct, IKernel<TArgs>
        where TArgs : unmanaged
    {
        switch (jet)
        {
            case JetKind.Real: TKernel.Forward<Real<TLanes>, TLanes>(workers, &args); break;
            case JetKind.Dual: TKernel.Forward<Dual<TLanes>, TLanes>(workers, &args); break;
            case JetKind.HyperDual: TKernel.Forward<HyperDual<TLanes>, TLanes>(workers, &args); break;
            default: TKernel.Forward<Fan<TLanes>, TLanes>(workers, &args); break;
        }
    }

    private void Adjoint<TKernel, TArgs>(JetKind jet, in TArgs args, in TArgs cotangents)
        where TKernel : struct, IKernel<TArgs>
        where TArgs : unmanaged
    {
        var call = new AdjointCall<TArgs> { Args = args, Cotangents = cotangents };
        switch (jet)
        {
            case JetKind.Real: TKernel.Adjoint<Real<TLanes>, TLanes>(workers, &call); break;
            case JetKind.Dual: TKernel.Adjoint<Dual<TLanes>, TLanes>(workers, &call); break;
            default: throw new ArgumentOutOfRangeException(nameof(jet), jet, "Adjoints run over Real and Dual.");
        }
    }
}
