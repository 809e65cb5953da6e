using System.Numerics.Tensors;

namespace Pgf.Cli.Experiments.Reference;

/// <summary>A linear layer in float64, which also sums its own gradient.</summary>
internal sealed class Linear(TensorSet weights, string name)
{
    private readonly double[] _weight = weights[name + ".weight"].ToArray<double>();
    private readonly double[] _bias = weights[name + ".bias"].ToArray<double>();
    private double[]? _weightGradient;
    private double[]? _biasGradient;

    public int Inputs => _weight.Length / _bias.Length;

    public Dual<double>[] Apply(ReadOnlySpan<double> x, ReadOnlySpan<double> direction)
    {
        var y = new Dual<double>[_bias.Length];
        for (int row = 0; row < y.Length; row++)
        {
            var weight = _weight.AsSpan(row * Inputs, Inputs);
            y[row] = new(TensorPrimitives.Dot(weight, x) + _bias[row], direction.IsEmpty ? 0 : TensorPrimitives.Dot(
                weight, direction));
        }

        return y;
    }

    /// <summary>Given the cotangent of the output at x, adds to that of x and to the layer's gradient.</summary>
    public void Pull(ReadOnlySpan<double> x, ReadOnlySpan<double> dy, Span<double> dx)
    {
        _weightGradient ??= new double[_weight.Length];
        _biasGradient ??= new double[_bias.Length];
        for (int row = 0; row < dy.Length; row++)
        {
            var gradient = _weightGradient.AsSpan(row * Inputs, Inputs);
            TensorPrimitives.MultiplyAdd(x, dy[row], gradient, gradient);
            TensorPrimitives.MultiplyAdd(_weight.AsSpan(row * Inputs, Inputs), dy[row], dx, dx);
            _biasGradient[row] += dy[row];
        }
    }

    public void AddGradientTo(Dictionary<string, double[]> gradient) =>
        (gradient[name + ".weight"], gradient[name + ".bias"]) = (_weightGradient!, _biasGradient!);
}
