namespace Pgf.Models;

/// <summary>
/// Draws weights for a new model: each kind's file adds its own to <see cref="NewModels"/>, as its makers draw them.
/// Every call returns all the weights so far. A seed always gives the same.
/// </summary>
internal sealed class InitialWeights(int seed)
{
    private readonly Random _random = new(seed);
    private readonly TensorSet _weights = new();

    public double Next() => _random.NextDouble();

    public TensorSet Uniform(string name, int fanIn, params ReadOnlySpan<long> shape) =>
        Fill(name, _ => ((2 * Next()) - 1) / Math.Sqrt(fanIn), shape);

    /// <summary>By Box and Muller's transform.</summary>
    public TensorSet Normal(string name, double deviation, params ReadOnlySpan<long> shape) =>
        Fill(name, _ => deviation * (Math.Sqrt(-2 * Math.Log(1 - Next())) * Math.Cos(Math.Tau * Next())), shape);

    public TensorSet Fill(string name, Func<int, double> element, params ReadOnlySpan<long> shape)
    {
        var elements = (_weights[name] = TensorData.Zeros(ElementType.Float32, shape)).AsSpan<float>();
        for (int index = 0; index < elements.Length; index++)
            elements[index] = (float)element(index);
        return _weights;
    }
}
