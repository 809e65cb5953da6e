namespace Pgf.Cli.Experiments;

/// <summary>Random tensors whose elements follow from their index, so that any stretch can be made again.</summary>
internal static class Noise
{
    /// <summary>Uniform numbers of variance 1, never stored.</summary>
    public static TensorData Uniform(int seed, params ReadOnlySpan<long> shape) => TensorData.Generate<float>(
        (start, elements) =>
        {
            for (int index = 0; index < elements.Length; index++)
                elements[index] = (int)(Bits(seed, start + index) >> 32) * (MathF.Sqrt(3) / int.MaxValue);
        },
        shape);

    public static TensorData Tokens(int vocabulary, long length) => TensorData.Generate<int>(
        (start, ids) =>
        {
            for (int index = 0; index < ids.Length; index++)
                ids[index] = (int)(Bits(seed: 0, start + index) % (ulong)vocabulary);
        },
        length);

    /// <summary>A float32 copy in memory.</summary>
    public static TensorData Held(this TensorData tensor) => TensorData.From(tensor.ToArray<float>(), tensor.Shape);

    // Steele, Lea and Flood's SplitMix64, with a stretch of 2⁴⁰ numbers for each seed.
    private static ulong Bits(int seed, long index)
    {
        ulong bits = (ulong)(((long)seed << 40) + index + 1) * 0x9E3779B97F4A7C15;
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
        return bits ^ (bits >> 31);
    }
}
