using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    /// <summary>The steps over which one thread sums a tap's cotangent.</summary>
    private const int ConvolvePiece = 64;

    public override void Convolve(JetKind jet, in ConvolveArgs args) =>
        LaunchOnLines(jet, "convolve", args, args.Steps + args.Taps - 1, args);

    public override void ConvolveAdjoint(JetKind jet, in ConvolveArgs args, in ConvolveArgs cotangents)
    {
        int pieces = Grids.Cover(args.Steps, ConvolvePiece);
        long weights = (long)args.Taps * args.Channels, partWidth = weights + args.Channels;
        var plan = new ScratchPlan(jet);
        var sumBar = plan.Add((long)args.Batch * args.Steps, args.Channels);
        var parts = plan.Add(args.Batch, pieces * partWidth);
        nint scratch = Scratch(plan.Bytes);
        parts = parts.Offset(scratch);
        var launch = new ConvolveAdjointLaunch(args, cotangents, pieces, ConvolvePiece, sumBar.Offset(scratch), parts);

        LaunchOnLines(jet, "convolve_adjoint_silu", args, args.Steps, launch);
        LaunchOnLines(jet, "convolve_adjoint_input", args, args.Steps + args.Taps - 1, launch);
        if (cotangents.Weight.IsPresent || cotangents.Bias.IsPresent)
            LaunchOnLines(jet, "convolve_adjoint_weight", args, pieces * (args.Taps + 1), launch);
        AddParts(jet, args.Batch, weights, pieces, partWidth, parts, cotangents.Weight);
        parts = parts.Offset(weights * sizeof(float));
        AddParts(jet, args.Batch, args.Channels, pieces, partWidth, parts, cotangents.Bias);
    }

    /// <summary>Launches so many threads for each channel of each sequence.</summary>
    private void LaunchOnLines<TArgs>(JetKind jet, string entry, in ConvolveArgs sizes, int count, in TArgs args)
        where TArgs : unmanaged =>
        LaunchFlat(new KernelKey("convolve", entry, jet), (long)sizes.Batch * count * sizes.Channels, args);

    private readonly record struct ConvolveAdjointLaunch(
        ConvolveArgs Args, ConvolveArgs Cotangents, int Pieces, int PieceSteps, Operand SumBar, Operand Parts);
}
