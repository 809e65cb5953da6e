namespace Pgf.Samples;

/// <summary>Made-up inputs for the samples.</summary>
internal static class SampleData
{
    public static TensorData Uniform(this Random random, float least, float greatest, params long[] shape)
    {
        var tensor = TensorData.Zeros(ElementType.Float32, shape);
        foreach (ref float element in tensor.AsSpan<float>())
            element = least + ((greatest - least) * random.NextSingle());
        return tensor;
    }

    /// <summary>
    /// A Mamba block with random weights and slow decays. Real weights come from <c>Model.Load</c>.
    /// </summary>
    public static Model MambaBlock(this Random random, int width, Device device)
    {
        int channels = 2 * width;
        const int States = 4;
        var weights = new TensorSet
        {
            ["in_proj.weight"] = random.Uniform(-0.5f, 0.5f, 2 * channels, width),
            ["conv1d.weight"] = random.Uniform(-0.5f, 0.5f, channels, 1, 4),
            ["x_proj.weight"] = random.Uniform(-0.5f, 0.5f, 1 + (2 * States), channels),
            ["dt_proj.weight"] = random.Uniform(-0.5f, 0.5f, channels, 1),
            ["dt_proj.bias"] = random.Uniform(-7, -3, channels),
            ["A_log"] = random.Uniform(-2, 1, channels, States),
            ["D"] = random.Uniform(0.5f, 1, channels),
            ["out_proj.weight"] = random.Uniform(-0.5f, 0.5f, width, channels),
        };
        return Model.FromWeights(weights, device);
    }

    public static double Dot(TensorData a, TensorData b) =>
        a.ToArray<double>().Zip(b.ToArray<double>(), (left, right) => left * right).Sum();
}
