using Pgf.Native.Kernels;

namespace Pgf.Native;

// The kernels of the recurrences whose state is a matrix.
internal abstract partial class KernelQueue
{
    /// <summary>
    /// The size of <see cref="OuterScanArgs.Checkpoints"/>. It reads no operand, and grows with the steps.
    /// </summary>
    public abstract long OuterScanCheckpointBytes(JetKind jet, in OuterScanArgs args);

    public abstract void OuterScan(JetKind jet, in OuterScanArgs args);

    public abstract void OuterScanAdjoint(JetKind jet, in OuterScanArgs args, in OuterScanArgs cotangents);

    /// <summary>The size of <see cref="RankOneScanArgs.Checkpoints"/>, likewise.</summary>
    public abstract long RankOneScanCheckpointBytes(JetKind jet, in RankOneScanArgs args);

    public abstract void RankOneScan(JetKind jet, in RankOneScanArgs args);

    public abstract void RankOneScanAdjoint(JetKind jet, in RankOneScanArgs args, in RankOneScanArgs cotangents);

    public abstract void Stabilizer(JetKind jet, in StabilizerArgs args);

    public abstract void StabilizerAdjoint(JetKind jet, in StabilizerArgs args, in StabilizerArgs cotangents);
}
