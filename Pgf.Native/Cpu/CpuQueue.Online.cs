using Pgf.Native.Cpu.Online;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu;

internal sealed partial class CpuQueue<T, TLanes>
{
    public override long ScanTracesScratchBytes(in ScanTracesArgs args) => new TraceLayout<TLanes>(args).Bytes;

    public override void ScanTraces(in ScanTracesArgs args) => ScanTraces<TLanes>.Run(workers, args);

    public override void AdvanceTraces(in AdvanceTracesArgs args) => AdvanceTraces<T>.Run(workers, args);

    public override void ScanCurvature(in ScanCurvatureArgs args) => ScanCurvature<TLanes>.Run(workers, args);
}
