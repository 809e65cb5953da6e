namespace Pgf.Cli.Mpi;

/// <summary>
/// Converts a scan's state between float64 and the form that a device keeps: <c>[planes, batch, 2·width]</c>, where a
/// row of rounded numbers is followed by what their rounding left over.
/// </summary>
internal static class StatePairs
{
    public static double[] Join(TensorData pairs)
    {
        double[] halves = pairs.ToArray<double>(), whole = new double[halves.Length / 2];
        int width = (int)pairs.Shape[^1] / 2;
        for (int index = 0; index < whole.Length; index++)
            whole[index] = halves[Rounded(index, width)] + halves[Rounded(index, width) + width];
        return whole;
    }

    /// <summary>The pairs, for the type and the shape of some others.</summary>
    public static TensorData Split(TensorData like, double[] whole)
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
