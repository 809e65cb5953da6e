namespace Pgf.Samples;

/// <summary>
/// The sharpest curvatures of a model's loss over its weights. Gradient descent is stable there only for learning rates
/// below 2 over the first.
/// </summary>
internal static class HessianEigenvalue
{
    private const int Width = 8;
    private const int Length = 2_000;

    public static void Run(Device device, TextWriter output)
    {
        var random = new Random(1);
        using var model = random.MambaBlock(Width, device);
        var x = new ModelInputs { U = random.Uniform(-2, 2, 1, Length, Width) };
        var targets = random.Uniform(-0.1f, 0.1f, 1, Length, Width);

        double[] top = model.WithLoss(Loss.MeanSquaredError).HessianEigenvalues(x, targets, count: 3);

        output.WriteLine($"top eigenvalues {top[0]:F4}, {top[1]:F4}, {top[2]:F4}");
    }
}
