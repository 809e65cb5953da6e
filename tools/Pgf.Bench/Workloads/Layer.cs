using Pgf.Bench.Measuring;
using Pgf.Models;

namespace Pgf.Bench.Workloads;

/// <summary>The paper's PGF layer at D = 256 and N = 16, and sequences for it.</summary>
internal static class Layer
{
    public const int Width = 256;
    public const int States = 16;

    /// <summary>Long enough that no cache holds the sequence.</summary>
    public const int Steps = 32_768;

    /// <summary>Mamba's usual decays, A = −1…−16.</summary>
    public static TensorSet UsualWeights() => new InitialWeights(seed: 1).PgfLayer(Width, States);

    /// <summary>
    /// Decays 256 times as slow, under which every chunk's state is carried in a pair of floats.
    /// </summary>
    public static TensorSet SlowWeights()
    {
        var weights = UsualWeights();
        weights["A_log"] = Draw.Filled(state => Math.Log((1 + state) / 256.0), States);
        return weights;
    }

    /// <summary>An input with two directions and a cotangent, which serve all five calls.</summary>
    public static TensorSet Sequence(int steps = Steps)
    {
        var draw = new Draw();
        var tensors = new TensorSet();
        foreach (string name in new[] { "u", "tangent.u", "tangent2.u", "grad.y" })
            tensors[name] = draw.Noise(steps, Width);
        return tensors;
    }

    public static TensorSet Opening(TensorSet sequence, int steps) => TensorSet.Of(sequence.Select(pair =>
        KeyValuePair.Create(
            pair.Key, TensorData.From(pair.Value.AsSpan<float>()[..(steps * Width)].ToArray(), steps, Width))));

    /// <summary>The work of a run, or of a JVP in the input, where a tangent doubles the projections.</summary>
    public static Work Work(Derivative call, int steps = Steps)
    {
        double projections = (double)steps * Width * (Width + (2 * States)) * (call == Derivative.Run ? 1 : 2);
        double scan = Measuring.Work.Updates((double)steps * Width * States, call).Products;
        return new(steps, "steps", call <= Derivative.Jvp ? projections + scan : 0);
    }
}
