namespace Pgf.Bench.Workloads;

/// <summary>Random tensors, the same in every run.</summary>
internal sealed class Draw
{
    private readonly Random _random = new(1);

    /// <summary>Numbers with a mean of 0 and a variance of 1.</summary>
    public TensorData Noise(params long[] shape) => Uniform(-Math.Sqrt(3), Math.Sqrt(3), shape);

    public TensorData Uniform(double low, double high, params long[] shape) =>
        Filled(_ => low + ((high - low) * _random.NextSingle()), shape);

    /// <summary>A tensor whose elements follow from their row-major index.</summary>
    public static TensorData Filled(Func<int, double> element, params long[] shape)
    {
        var tensor = TensorData.Zeros(ElementType.Float32, shape);
        var elements = tensor.AsSpan<float>();
        for (int index = 0; index < elements.Length; index++)
            elements[index] = (float)element(index);
        return tensor;
    }

    /// <summary>
    /// Δ before its softplus, as Mamba starts with it: from 0.001 to 0.1 by channel, and varying by step.
    /// </summary>
    public TensorData SmallSteps(int steps, int channels)
    {
        double[] bias =
            [.. Enumerable.Range(0, channels).Select(_ => Math.Log(0.001) + (Math.Log(100) * _random.NextDouble()))];
        return Filled(index => bias[index % channels] + _random.NextSingle() - 0.5, 1, steps, channels);
    }
}
