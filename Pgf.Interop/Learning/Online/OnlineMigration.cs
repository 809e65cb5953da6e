using Pgf.Execution;
using Pgf.Native;

namespace Pgf.Online;

/// <summary>
/// Version 1 of an online state numbered its traces, and kept all weights' sums in one array: in a fixed order, each
/// padded to whole cache lines of the arithmetic's type.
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
        int start = 0;
        foreach (string name in Order.Where(counts.ContainsKey))
        {
            saved[$"sums.{name}"] = Part(sums, start, counts[name]);
            saved[$"traced sums.{name}"] = Part(traced, start, counts[name]);
            start += Padded(counts[name]);
        }

        saved[$"traced sums.{traces[^1]}"] = Part(traced, start, traced.Length - start);
        foreach (var (index, name) in traces.Index())
            saved.Put($"traces.{name}", saved.Find($"traces.{index}"));
        return saved;
    }
}
