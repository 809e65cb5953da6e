using Pgf.Native.Kernels;

namespace Pgf.Native;

// The diagonal scan's relatives: with other decays, and over a graph.
internal abstract partial class KernelQueue
{
    public abstract void LinearScan(JetKind jet, in LinearScanArgs args);

    public abstract void LinearScanAdjoint(JetKind jet, in LinearScanArgs args, in LinearScanArgs cotangents);

    public abstract void DagScan(JetKind jet, in DagScanArgs args);

    public abstract void DagScanAdjoint(JetKind jet, in DagScanArgs args, in DagScanArgs cotangents);
}
