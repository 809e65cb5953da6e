using System.Numerics.Tensors;
using static Pgf.Samples.SampleData;

namespace Pgf.Samples;

/// <summary>
/// The sharpest curvature of a model's loss over its weights, by power iteration on Hessian-vector products. Gradient
/// descent is stable there only for learning rates below 2 over it.
/// </summary>
internal static class HessianEigenvalue
{
    private const int Width = 8;
    private const int Length = 2_000;
    private const int MostIterations = 200;

    public static void Run(Device device, TextWriter output)
    {
        var random = new Random(1);
        using var model = random.MambaBlock(Width, device);
        var x = new ModelInputs { U = random.Uniform(-2, 2, 1, Length, Width) };
        var targets = random.Uniform(-0.1f, 0.1f, 1, Length, Width);
        var objective = model.WithLoss(Loss.MeanSquaredError);

        var v = new ModelInputs();
        foreach (var (name, weight) in model.Weights)
            v[name] = random.Uniform(-1, 1, weight.Shape.ToArray());
        double eigenvalue = 0, residual = 1;
        for (int iteration = 0; iteration < MostIterations && residual > 1e-2; iteration++)
        {
            Normalize(v);
            var product = objective.Hvp(x, targets, v).Product;
            eigenvalue = v.Sum(pair => Dot(pair.Value, product[pair.Key]));

            // ‖Hv − λv‖ / ‖Hv‖, which is zero for an eigenvector.
            residual = Math.Sqrt(Math.Max(0, 1 - (eigenvalue * eigenvalue / SquaredNorm(product))));
            v = product;
        }

        output.WriteLine($"top eigenvalue {eigenvalue:F4}, relative residual {residual:F4}");
    }

    private static double SquaredNorm(TensorSet set) => set.Values.Sum(tensor => Dot(tensor, tensor));

    private static void Normalize(TensorSet set)
    {
        float norm = (float)Math.Sqrt(SquaredNorm(set));
        foreach (var tensor in set.Values)
            TensorPrimitives.Divide(tensor.AsSpan<float>(), norm, tensor.AsSpan<float>());
    }
}
