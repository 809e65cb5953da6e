using Pgf.Native.Kernels;

namespace Pgf.Native;

// The derivatives by a diagonal scan's parameters that go forwards in time. They run over plain numbers.
internal abstract partial class KernelQueue
{
    /// <summary>
    /// The size of <see cref="ScanTracesArgs.Scratch"/>. It reads sizes alone, and grows with the steps.
    /// </summary>
    public virtual long ScanTracesScratchBytes(in ScanTracesArgs args) => 0;

    public abstract void ScanTraces(in ScanTracesArgs args);

    public abstract void AdvanceTraces(in AdvanceTracesArgs args);

    public abstract void ScanCurvature(in ScanCurvatureArgs args);
}
