using Pgf.Models;
using static Pgf.Tests.Support.Tensors;

namespace Pgf.Tests.Online;

/// <summary>Small single recurrences, on sizes that are multiples of nothing.</summary>
internal static class Recurrences
{
    public const int Channels = 5;
    public const int States = 3;

    /// <summary>The tensors with no time axis. Some decays are weak, so that far steps matter.</summary>
    public static SelectiveInputs Parameters(Random random, int batch) => new()
    {
        A = Fill(index => -Math.Pow(10, -(index % States)) * (0.5 + random.NextDouble()), Channels, States),
        D = random.Noise(Channels),
        DeltaBias = random.Uniform(0.1, 0.3, Channels),
        H0 = random.Noise(batch, Channels, States),
    };

    /// <summary>Per-step tensors with a gate, two uneven groups and a few resets.</summary>
    public static SelectiveInputs Steps(Random random, int batch, int length) => new()
    {
        U = random.Noise(batch, length, Channels),
        Delta = random.Uniform(0, 0.5, batch, length, Channels),
        B = random.Noise(batch, length, 2, States),
        C = random.Noise(batch, length, 2, States),
        Z = random.Noise(batch, length, Channels),
        Reset = Resets(batch, length),
    };

    /// <summary>Two resets, in the last sequence alone.</summary>
    public static TensorData Resets(int batch, int length) => TensorData.From(
        [.. Enumerable.Range(0, batch * length).Select(row => (batch * length) - row is 9 or 20)], batch, length);

    public static Model Layer(Device device, int channels = Channels)
    {
        var weights = new InitialWeights(seed: 1).PgfLayer(channels, States);
        weights["A_log"] = Fill(state => -2 * state, States);
        return Model.FromWeights(weights, device);
    }

    public static Model Block(Device device) =>
        Model.FromWeights(new InitialWeights(seed: 1).MambaBlock(4, States), device);

    public static T With<T>(this T tensors, TensorSet more)
        where T : TensorSet, new() => Select<T>(tensors.Concat(more), tensor => tensor);

    public static T Between<T>(this T tensors, int start, int end)
        where T : TensorSet, new() => Select<T>(tensors, tensor => tensor.Steps(start, end - start));

    private static T Select<T>(
        IEnumerable<KeyValuePair<string, TensorData>> tensors, Func<TensorData, TensorData> change)
        where T : TensorSet, new()
    {
        var changed = new T();
        foreach (var (name, tensor) in tensors)
            changed[name] = change(tensor);
        return changed;
    }
}
