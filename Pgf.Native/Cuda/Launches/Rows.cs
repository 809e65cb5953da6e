using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

// The kernels that take each row by itself, in one launch.
internal sealed partial class CudaQueue
{
    public override void Map(JetKind jet, in MapArgs args) =>
        LaunchFlat(new KernelKey("map", "map", jet), (long)args.Rows * args.Width, args);

    public override void MapAdjoint(JetKind jet, in MapArgs args, in MapArgs cotangents) => LaunchFlat(
        new KernelKey("map", "map_adjoint", jet), (long)args.Rows * args.Width, new Adjoint<MapArgs>(args, cotangents));

    public override void Norm(JetKind jet, in NormArgs args) =>
        LaunchOnGroups(new KernelKey("norm", "rms_norm", jet), args, new NormLaunch(args));

    public override void NormAdjoint(JetKind jet, in NormArgs args, in NormArgs cotangents) => LaunchOnGroups(
        new KernelKey("norm", "rms_norm_adjoint", jet), args, new Adjoint<NormLaunch>(new(args), new(cotangents)));

    public override void LogSoftmax(JetKind jet, in LogSoftmaxArgs args) =>
        Launch(new KernelKey("log_softmax", "log_softmax", jet), args.Rows, Grids.RowThreads(args.Width), args);

    public override void LogSoftmaxAdjoint(JetKind jet, in LogSoftmaxArgs args, in LogSoftmaxArgs cotangents) => Launch(
        new KernelKey("log_softmax", "log_softmax_adjoint", jet),
        args.Rows,
        Grids.RowThreads(args.Width),
        new Adjoint<LogSoftmaxArgs>(args, cotangents));

    private void LaunchOnGroups<TArgs>(in KernelKey key, in NormArgs sizes, in TArgs args)
        where TArgs : unmanaged =>
        Launch(key, checked(sizes.Rows * sizes.Groups), Grids.RowThreads(sizes.GroupWidth), args);

    /// <summary>The norm's arguments without their float64, which RTX cards convert slowly.</summary>
    private readonly record struct NormLaunch(
        int Rows, int Groups, int GroupWidth, float Epsilon, bool Centered, Operand X, Operand Weight, Operand Y)
    {
        public NormLaunch(in NormArgs args)
            : this(
                args.Rows, args.Groups, args.GroupWidth, (float)args.Epsilon, args.Centered, args.X,
                args.Weight, args.Y)
        {
        }
    }
}
