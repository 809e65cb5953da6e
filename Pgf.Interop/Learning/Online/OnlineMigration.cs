using System.Numerics.Tensors;
using Pgf.Execution;
using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Online;

/// <summary>
/// Version 1 of an online state numbered its traces, and kept all weights' sums in one array: in a fixed order, each
/// padded to whole cache lines of the arithmetic's type. A second such array held the share that came from the traces.
/// </summary>
internal static class OnlineMigration
{
    private static readonly string[] Order =
    [
        "dt_proj.weight", "dt_proj.bias", "B_proj.weight", "B_proj.bias", "C_proj.weight", "C_proj.bias", "A_log", "A",
        "delta_bias", "D", "redshift_scale",
    ];

    /// <summary>Adds today's names to tensors of version 1. Others, and damaged ones, stay as they are.</summary>
    /// <param name="saved">The tensors.</param>
    /// <param name="counts">The numbers in each weight's sum.</param>
    /// <param name="traces">The traces' names in order. The last is the initial state's.</param>
    /// <param name="type">The arithmetic's type.</param>
    public static TensorSet FromVersion1(
        TensorSet saved, Dictionary<string, int> counts, string[] traces, ElementType type)
    {
        int Padded(int count) => (int)(Arena.Align((long)count * type.Size()) / type.Size());
        double[]? sums = saved.Find("sums")?.ToArray<double>(), traced = saved.Find("traces.totals")?.ToArray<double>();
        if (sums?.Length != counts.Values.Sum(Padded) || !(traced?.Length > sums.Length))
            return saved;
        static TensorData Part(double[] numbers, int start, int count) =>
            TensorData.From(numbers.AsMemory(start, count), count);
        TensorPrimitives.Add<double>(sums, traced.AsSpan(0, sums.Length), sums);
        int start = 0;
        foreach (string name in Order.Where(counts.ContainsKey))
        {
            saved[$"sums.{name}"] = Part(sums, start, counts[name]);
            start += Padded(counts[name]);
        }

        saved[$"sums.{traces[^1]}"] = Part(traced, start, traced.Length - start);
        foreach (var (index, name) in traces.Index())
            saved.Put($"traces.{name}", saved.Find($"traces.{index}"));
        return saved;
    }

    /// <summary>
    /// The same for a PGF layer's curvature. Version 1 had a hyper-dual state for each direction: one for each entry of
    /// A_log, which moved only that entry's states, one for D, and one for the bias.
    /// </summary>
    public static TensorSet CurvatureFromVersion1(TensorSet saved, int batch, int states, int channels)
    {
        int size = states * channels, halves = 2 * batch;
        var derivatives = new double[(long)halves * ScanCurvatureArgs.Derivatives * size];
        for (int derivative = 0; derivative < ScanCurvatureArgs.Derivatives; derivative++)
        {
            for (int state = 0; state < states; state++)
            {
                string direction = derivative < 2 ? $"A_log.{state}" : "dt_proj.bias.0";
                int plane = derivative % 2 == 0 ? 1 : 3;
                if (saved.Find($"curvature.{direction}.{plane}") is not { } old || old.Count != (long)halves * size)
                    return saved;
                for (int half = 0; half < halves; half++)
                {
                    int start = (((half * ScanCurvatureArgs.Derivatives) + derivative) * size) + (state * channels);
                    old.CopyTo(((long)half * size) + (state * channels), derivatives.AsSpan(start, channels));
                }
            }
        }

        saved.Put("curvature.state", saved.Find("curvature.D.0.0"));
        saved["curvature.derivatives"] = TensorData.From(derivatives, derivatives.Length);
        return saved;
    }
}
