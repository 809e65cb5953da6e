using Pgf.Execution;

namespace Pgf.Cli.Mpi;

/// <summary>
/// Moves scans' states, or their cotangents, between float64 and the form that a device keeps:
/// <c>[planes, batch, 2·width]</c>, where a row of rounded numbers is followed by what their rounding left over.
/// </summary>
internal static class StatePairs
{
    public static OrderedDictionary<string, double[]> Capture(Executor executor, bool cotangents = false) =>
        new(executor.State.Capture(cotangents).Select(state => KeyValuePair.Create(state.Key, Join(state.Value))));

    /// <summary>Replaces the first states.</summary>
    public static void Restore(Executor executor, IEnumerable<double[]> states, bool cotangents = false)
    {
        var all = executor.State.Capture(cotangents);
        foreach (var (name, state) in all.Keys.Zip(states).ToArray())
            all[name] = Split(all[name], state);
        executor.State.Restore(all, cotangents);
    }

    private static double[] Join(TensorData pairs)
    {
        double[] halves = pairs.ToArray<double>(), whole = new double[halves.Length / 2];
        int width = (int)pairs.Shape[^1] / 2;
        for (int index = 0; index < whole.Length; index++)
            whole[index] = halves[Rounded(index, width)] + halves[Rounded(index, width) + width];
        return whole;
    }

    /// <summary>The pairs, for the type and the shape of some others.</summary>
    private static TensorData Split(TensorData like, double[] whole)
    {
        double[] halves = new double[2 * whole.Length];
        int width = (int)like.Shape[^1] / 2;
        for (int index = 0; index < whole.Length; index++)
        {
            double rounded = like.ElementType == ElementType.Float64 ? whole[index] : (float)whole[index];
            (halves[Rounded(index, width)], halves[Rounded(index, width) + width]) = (rounded, whole[index] - rounded);
        }

        return TensorData.From(halves, like.Shape);
    }

    private static int Rounded(int index, int width) => index + (index / width * width);
}
