using Pgf.Native.Cpu.Scans;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu;

internal sealed partial class CpuQueue<T, TLanes>
{
    public override void LinearScan(JetKind jet, in LinearScanArgs args) =>
        Forward<LinearScan, LinearScanArgs>(jet, args);

    public override void LinearScanAdjoint(JetKind jet, in LinearScanArgs args, in LinearScanArgs cotangents) =>
        Adjoint<LinearScan, LinearScanArgs>(jet, args, cotangents);

    public override void DagScan(JetKind jet, in DagScanArgs args) => Forward<DagScan, DagScanArgs>(jet, args);

    public override void DagScanAdjoint(JetKind jet, in DagScanArgs args, in DagScanArgs cotangents) =>
        Adjoint<DagScan, DagScanArgs>(jet, args, cotangents);
}
