namespace Pgf.Tests.Support;

/// <summary>Makes tensors for tests, and measures how far apart two are.</summary>
internal static class Tensors
{
    public static TensorData Fill(Func<int, double> element, params ReadOnlySpan<long> shape)
    {
        var tensor = TensorData.Zeros(ElementType.Float32, shape);
        var elements = tensor.AsSpan<float>();
        for (int index = 0; index < elements.Length; index++)
            elements[index] = (float)element(index);
        return tensor;
    }

    public static TensorData Constant(double value, params ReadOnlySpan<long> shape) => Fill(_ => value, shape);

    public static TensorData Uniform(
        this Random random, double least, double greatest, params ReadOnlySpan<long> shape) =>
        Fill(_ => least + ((greatest - least) * random.NextDouble()), shape);

    /// <summary>Numbers of mean 0 and variance 1.</summary>
    public static TensorData Noise(this Random random, params ReadOnlySpan<long> shape) =>
        random.Uniform(-Math.Sqrt(3), Math.Sqrt(3), shape);

    /// <summary>Noise in the shape of each floating-point tensor of a set.</summary>
    public static T NoiseLike<T>(this Random random, IEnumerable<KeyValuePair<string, TensorData>> tensors)
        where T : TensorSet, new()
    {
        var noise = new T();
        foreach (var (name, tensor) in tensors.Where(pair => pair.Value.ElementType <= ElementType.BFloat16))
            noise[name] = random.Noise(tensor.Shape);
        return noise;
    }

    /// <summary>Some steps of a <c>[batch, length, …]</c> tensor.</summary>
    public static TensorData Steps(this TensorData tensor, int start, int count)
    {
        var piece = TensorData.Zeros(tensor.ElementType, [tensor.Shape[0], count, .. tensor.Shape[2..]]);
        long width = tensor.Count / tensor.Shape[0] / tensor.Shape[1];
        var row = new byte[piece.ByteCount / tensor.Shape[0]];
        for (long sequence = 0; sequence < tensor.Shape[0]; sequence++)
        {
            tensor.Read(((sequence * tensor.Shape[1]) + start) * width, row, tensor.ElementType);
            piece.Write(sequence * count * width, row, tensor.ElementType);
        }

        return piece;
    }

    /// <summary>
    /// ‖actual − expected‖₂ / ‖expected‖₂, or ‖actual‖₂ where the expected is zero. A NaN gives infinity.
    /// </summary>
    public static double Error(IReadOnlyList<double> actual, IReadOnlyList<double> expected)
    {
        actual.Count.Should().Be(expected.Count);
        double difference = Math.Sqrt(actual.Zip(expected, (a, b) => (a - b) * (a - b)).Sum());
        double size = Math.Sqrt(expected.Sum(x => x * x));
        double error = size == 0 ? difference : difference / size;
        return double.IsNaN(error) ? double.PositiveInfinity : error;
    }

    public static double Error(TensorData actual, TensorData expected)
    {
        actual.Shape.ToArray().Should().Equal(expected.Shape.ToArray());
        return Error(actual.ToArray<double>(), expected.ToArray<double>());
    }

    public static double Dot(TensorData a, TensorData b) =>
        a.ToArray<double>().Zip(b.ToArray<double>(), (x, y) => x * y).Sum();

    /// <summary>The inner product over the names of the first set.</summary>
    public static double Dot(TensorSet a, TensorSet b) => a.Sum(pair => Dot(pair.Value, b[pair.Key]));

    /// <summary>Requires every expected tensor, each within a tolerance. Zero means equal.</summary>
    public static void ShouldMatch(
        this IReadOnlyDictionary<string, TensorData> actual, IEnumerable<KeyValuePair<string, TensorData>> expected,
        double tolerance)
    {
        expected.Should().NotBeEmpty();
        foreach (var (name, tensor) in expected)
            Error(actual[name], tensor).Should().BeLessThanOrEqualTo(tolerance, $"{name} should match");
    }
}
