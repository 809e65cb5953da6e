namespace Pgf.Tests.Support;

/// <summary>Seeded inputs for the selective scan.</summary>
internal static class SelectiveProblem
{
    public static SelectiveInputs Selective(this Random random, int batch, int length, int channels, int states) =>
        new()
        {
            U = random.Noise(batch, length, channels),
            Delta = random.Uniform(0.01, 0.5, batch, length, channels),
            A = random.Uniform(-2, -0.05, channels, states),
            B = random.Noise(batch, length, states),
            C = random.Noise(batch, length, states),
        };

    /// <summary>A channel for each log|A| from −16 to 8, and a direction in u and Δ.</summary>
    public static (SelectiveInputs X, SelectiveInputs V) AcrossDecays(
        this Random random, int length, bool constantDelta, int states = 2)
    {
        const int Channels = 25;
        var x = random.Selective(1, length, Channels, states);
        x.A = Tensors.Fill(index => -Math.Exp((index / states) - 16 + (0.1 * (index % states))), Channels, states);
        x.Delta = constantDelta
            ? Tensors.Constant(0.1, 1, length, Channels)
            : random.Uniform(0.001, 0.2, 1, length, Channels);
        return (x, new()
        {
            U = random.Noise(1, length, Channels),
            Delta = random.Uniform(-0.1, 0.1, 1, length, Channels),
        });
    }
}
