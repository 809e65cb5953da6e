namespace Pgf.Tests.Support;

/// <summary>One layer of a Mamba language model, and its tied head, as plain float64 loops over one sequence.</summary>
internal sealed class MambaLoop(IReadOnlyDictionary<string, TensorData> weights)
{
    public double[][] Embed(int[] ids) => [.. ids.Select(id => Rows("embeddings.weight")[id])];

    public double[][] Head(double[][] x) =>
        [.. x.Select(row => Times(Rows("embeddings.weight"), Norm(row, Flat("norm_f.weight"))))];

    public double[][] Layer(int layer, double[][] x)
    {
        string mixer = $"layers.{layer}.mixer.";
        double[][] taps = Rows(mixer + "conv1d.weight"), logRates = Rows(mixer + "A_log");
        double[] bias = Flat(mixer + "conv1d.bias"), stepBias = Flat(mixer + "dt_proj.bias"), skip = Flat(mixer + "D");
        var (channels, states) = (taps.Length, logRates[0].Length);
        double[][] xz = [.. x.Select(row =>
            Times(Rows(mixer + "in_proj.weight"), Norm(row, Flat($"layers.{layer}.norm.weight"))))];
        var (h, result) = (new double[channels, states], new double[x.Length][]);
        for (int step = 0; step < x.Length; step++)
        {
            double[] u = [.. taps.Select((own, channel) => Silu(bias[channel] + own.Reverse()
                .Select((tap, lag) => lag > step ? 0 : tap * xz[step - lag][channel]).Sum()))];
            double[] selection = Times(Rows(mixer + "x_proj.weight"), u), y = new double[channels];
            double[] raw = Times(Rows(mixer + "dt_proj.weight"), selection[..^(2 * states)]);
            for (int channel = 0; channel < channels; channel++)
            {
                double delta = Math.Log(1 + Math.Exp(raw[channel] + stepBias[channel])),
                    sum = skip[channel] * u[channel];
                for (int state = 0; state < states; state++)
                {
                    h[channel, state] = (Math.Exp(-delta * Math.Exp(logRates[channel][state])) * h[channel, state])
                        + (delta * selection[^(2 * states - state)] * u[channel]);
                    sum += selection[^(states - state)] * h[channel, state];
                }

                y[channel] = sum * Silu(xz[step][channels + channel]);
            }

            result[step] = [.. Times(Rows(mixer + "out_proj.weight"), y).Zip(x[step], (a, b) => a + b)];
        }

        return result;
    }

    private static double Silu(double x) => x / (1 + Math.Exp(-x));

    private static double[] Times(double[][] matrix, double[] x) =>
        [.. matrix.Select(row => row.Zip(x, (a, b) => a * b).Sum())];

    private static double[] Norm(double[] x, double[] weight) =>
        [.. x.Zip(weight, (a, b) => a * b / Math.Sqrt(x.Average(one => one * one) + 1e-5))];

    private double[] Flat(string name) => weights["backbone." + name].ToArray<double>();

    private double[][] Rows(string name) =>
        [.. Flat(name).Chunk((int)(weights["backbone." + name].Count / weights["backbone." + name].Shape[0]))];
}
