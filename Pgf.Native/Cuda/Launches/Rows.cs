using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

// The kernels that give a block one row, or one group of a row.
internal sealed partial class CudaQueue
{
    public override void Norm(JetKind jet, in NormArgs args) => LaunchOnRows(
        new KernelKey("norm", "rms_norm", jet), checked(args.Rows * args.Groups), args.GroupWidth, NormLaunch.Of(args));

    public override void NormAdjoint(JetKind jet, in NormArgs args, in NormArgs cotangents)
    {
        var (forward, x, weight, y) = (NormLaunch.Of(args), cotangents.X, cotangents.Weight, cotangents.Y);
        LaunchOnRows(
            new KernelKey("norm", "rms_norm_adjoint", jet),
            checked(args.Rows * args.Groups),
            args.GroupWidth,
            new NormAdjointLaunch(forward, forward.Aligned && Vectors.Aligned(0, x, weight, y), x, weight, y));
    }

    public override void LogSoftmax(JetKind jet, in LogSoftmaxArgs args) =>
        LaunchLogSoftmax(new KernelKey("log_softmax", "log_softmax", jet), args, default);

    public override void LogSoftmaxAdjoint(JetKind jet, in LogSoftmaxArgs args, in LogSoftmaxArgs cotangents) =>
        LaunchLogSoftmax(new KernelKey("log_softmax", "log_softmax_adjoint", jet), args, cotangents);

    private void LaunchLogSoftmax(in KernelKey key, in LogSoftmaxArgs args, in LogSoftmaxArgs cotangents)
    {
        bool aligned = Vectors.Aligned(args.Width, args.X, cotangents.X)
            && (args.Targets != 0 || Vectors.Aligned(args.Width, args.Y, cotangents.Y));
        LaunchOnRows(key, args.Rows, args.Width, new LogSoftmaxLaunch(args, aligned, cotangents.X, cotangents.Y));
    }

    private void LaunchOnRows<TArgs>(in KernelKey key, int rows, int width, in TArgs args)
        where TArgs : unmanaged
    {
        int threads = Grids.RoundUp(Grids.Cover(width, Tuning.RowColumnsPerThread), Grids.WarpSize);
        Launch(key, rows, Math.Min(threads, Tuning.FlatThreads), args);
    }

    private readonly record struct NormLaunch(
        Divisor Groups, int GroupWidth, float Share, float Epsilon, bool Centered, bool Aligned,
        Operand X, Operand Weight, Operand Y)
    {
        public static NormLaunch Of(in NormArgs args) => new(
            new(args.Groups), args.GroupWidth, 1f / args.GroupWidth, (float)args.Epsilon, args.Centered,
            Vectors.Aligned(args.GroupWidth, args.X, args.Weight, args.Y), args.X, args.Weight, args.Y);
    }

    private readonly record struct NormAdjointLaunch(
        NormLaunch Args, bool Aligned, Operand XBar, Operand WeightBar, Operand YBar);

    private readonly record struct LogSoftmaxLaunch(LogSoftmaxArgs Args, bool Aligned, Operand XBar, Operand YBar);
}
