using Pgf.Native.Kernels;

namespace Pgf.Native.Cuda;

internal sealed partial class CudaQueue
{
    private static int ConvolveSteps(JetKind jet) =>
        jet <= JetKind.Dual ? Tuning.ConvolveSteps : Tuning.WideJetConvolveSteps;

    public override void Convolve(JetKind jet, in ConvolveArgs args)
    {
        bool aligned = IsAligned(args);
        int items = Grids.Cover(args.Steps, ConvolveSteps(jet)) + args.Taps - 1;
        var grid = new ConvolveGrid(Vectors.InRow(args.Channels, aligned), new(items));
        LaunchOnVectors(
            new("convolve", "convolve", jet), (long)args.Batch * items, grid.Vectors,
            new ConvolveLaunch(args, aligned, grid));
    }

    public override void ConvolveAdjoint(JetKind jet, in ConvolveArgs args, in ConvolveArgs cotangents)
    {
        int pieces = Grids.Cover(args.Steps, Tuning.ConvolvePiece);
        long weights = (long)args.Taps * args.Channels, partWidth = weights + args.Channels;
        var plan = new ScratchPlan(jet);
        var sumBar = args.Silu ? plan.Add((long)args.Batch * args.Steps, args.Channels) : default;
        var parts = plan.Add(args.Batch, pieces * partWidth);
        nint scratch = Scratch(plan.Bytes);
        (sumBar, parts) = (args.Silu ? sumBar.Offset(scratch) : cotangents.Y, parts.Offset(scratch));
        bool aligned = IsAligned(args) && IsAligned(cotangents);
        var launch = new ConvolveAdjointLaunch(args, cotangents, aligned, default, Tuning.ConvolvePiece, sumBar, parts);

        if (args.Silu)
            LaunchOnItems(jet, "convolve_adjoint_silu", Grids.Cover(args.Steps, ConvolveSteps(jet)), launch);
        int inputs = args.Steps + args.Taps - 1;
        LaunchOnItems(jet, "convolve_adjoint_input", Grids.Cover(inputs, ConvolveSteps(jet)), launch);
        if (cotangents.Weight.IsPresent || cotangents.Bias.IsPresent)
            LaunchOnItems(jet, "convolve_adjoint_weight", pieces * (args.Taps + 1), launch);
        AddParts(jet, args.Batch, weights, pieces, partWidth, parts, cotangents.Weight);
        parts = parts.Offset(weights * sizeof(float));
        AddParts(jet, args.Batch, args.Channels, pieces, partWidth, parts, cotangents.Bias);
    }

    private static bool IsAligned(in ConvolveArgs args) =>
        Vectors.Aligned(args.Channels, args.X, args.Weight, args.Bias, args.StateIn, args.StateOut, args.Y);

    private void LaunchOnItems(JetKind jet, string entry, int items, in ConvolveAdjointLaunch launch)
    {
        var grid = new ConvolveGrid(Vectors.InRow(launch.Args.Channels, launch.Aligned), new(items));
        long rows = (long)launch.Args.Batch * items;
        LaunchOnVectors(new KernelKey("convolve", entry, jet), rows, grid.Vectors, launch with { Grid = grid });
    }

    private readonly record struct ConvolveGrid(Divisor Vectors, Divisor Items);

    private readonly record struct ConvolveLaunch(ConvolveArgs Args, bool Aligned, ConvolveGrid Grid);

    private readonly record struct ConvolveAdjointLaunch(
        ConvolveArgs Args, ConvolveArgs Cotangents, bool Aligned, ConvolveGrid Grid, int PieceSteps,
        Operand SumBar, Operand Parts);
}
