using Pgf.Files;

namespace Pgf.Models;

/// <summary>
/// Weights for a new model, drawn as the reference implementations draw them. A seed always gives the same.
/// </summary>
internal sealed class InitialWeights(int seed)
{
    private const int Taps = 4;

    private readonly Random _random = new(seed);
    private readonly TensorSet _weights = new();

    /// <summary>A Mamba language model with a tied head, whose blocks are twice as wide inside.</summary>
    public TensorSet LanguageModel(int vocabulary, int width, int layers, int states = 16)
    {
        Fill(WeightNames.Embeddings, _ => 0.02 * Normal(), vocabulary, width);
        for (int layer = 0; layer < layers; layer++)
        {
            Fill(Models.LanguageModel.LayerPrefix(layer) + "norm.weight", _ => 1, width);
            MambaBlock(width, states, Models.LanguageModel.LayerPrefix(layer) + "mixer.", layers);
        }

        Fill(WeightNames.Backbone + "norm_f.weight", _ => 1, width);
        return _weights;
    }

    /// <summary>
    /// One Mamba block. Its output is scaled so that so many residual layers add up to the variance of one.
    /// </summary>
    public TensorSet MambaBlock(int width, int states = 16, string prefix = "", int layers = 1)
    {
        int channels = 2 * width, rank = (width + 15) / 16;
        Uniform(prefix + "in_proj.weight", width, 2 * channels, width);
        Uniform(prefix + "conv1d.weight", Taps, channels, 1, Taps);
        Uniform(prefix + "conv1d.bias", Taps, channels);
        Uniform(prefix + "x_proj.weight", channels, rank + (2 * states), channels);
        Uniform(prefix + "dt_proj.weight", rank, channels, rank);

        // Softplus of this bias is log-uniform from 0.001 to 0.1.
        Fill(
            prefix + "dt_proj.bias",
            _ => Math.Log(Math.Exp(0.001 * Math.Pow(100, _random.NextDouble())) - 1),
            channels);
        Fill(prefix + "A_log", index => Math.Log(1 + (index % states)), channels, states);
        Fill(prefix + "D", _ => 1, channels);
        Uniform(prefix + "out_proj.weight", channels * layers, width, channels);
        return _weights;
    }

    /// <summary>A PGF layer whose initial state comes from a window of so many steps.</summary>
    public TensorSet PgfLayer(int width, int states = 16, int window = 3)
    {
        Fill("A_log", index => Math.Log(1 + index), states);
        Fill("D", _ => 1, width);
        Fill("redshift_scale", _ => 1);
        Linear("dt_proj", width, width);
        Linear("B_proj", states, width);
        Linear("C_proj", states, width);
        Linear("init_estimator", width * states, window * width);
        return _weights;
    }

    private void Linear(string name, int outputs, int inputs)
    {
        Uniform(name + ".weight", inputs, outputs, inputs);
        Uniform(name + ".bias", inputs, outputs);
    }

    private void Uniform(string name, int fanIn, params ReadOnlySpan<long> shape) =>
        Fill(name, _ => ((2 * _random.NextDouble()) - 1) / Math.Sqrt(fanIn), shape);

    private void Fill(string name, Func<int, double> element, params ReadOnlySpan<long> shape)
    {
        var elements = (_weights[name] = TensorData.Zeros(ElementType.Float32, shape)).AsSpan<float>();
        for (int index = 0; index < elements.Length; index++)
            elements[index] = (float)element(index);
    }

    // Box and Muller's transform.
    private double Normal() =>
        Math.Sqrt(-2 * Math.Log(1 - _random.NextDouble())) * Math.Cos(Math.Tau * _random.NextDouble());
}
