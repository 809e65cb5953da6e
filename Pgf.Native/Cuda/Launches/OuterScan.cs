using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    public override long OuterScanCheckpointBytes(JetKind jet, in OuterScanArgs args) => throw Lacks();

    public override void OuterScan(JetKind jet, in OuterScanArgs args) => throw Lacks();

    public override void OuterScanAdjoint(JetKind jet, in OuterScanArgs args, in OuterScanArgs cotangents) => throw Lacks();

    public override void Stabilizer(JetKind jet, in StabilizerArgs args) => throw Lacks();

    public override void StabilizerAdjoint(JetKind jet, in StabilizerArgs args, in StabilizerArgs cotangents) => throw Lacks();

    private static DeviceException Lacks() => new("The outer-product scans run on the CPU only. Use the CPU device.");
}
