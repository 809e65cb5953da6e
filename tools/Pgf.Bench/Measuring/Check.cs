namespace Pgf.Bench.Measuring;

/// <summary>Two results disagree, so their times mean nothing.</summary>
internal sealed class CheckException(string message) : Exception(message);

/// <summary>Comparisons of results, which come before any timing.</summary>
internal static class Check
{
    /// <summary>Room for the peers' own rounding: they carry their state in plain float32.</summary>
    public const double PeerTolerance = 1e-4;

    /// <summary>Returns the relative error over as many leading elements as <paramref name="expected"/> has.</summary>
    /// <exception cref="CheckException">It exceeds the tolerance, or is not a number.</exception>
    public static double Agree(string what, TensorData actual, TensorData expected, double tolerance = PeerTolerance)
    {
        float[] theirs = expected.ToArray<float>(), ours = new float[theirs.Length];
        actual.CopyTo<float>(0, ours);
        double difference = 0, norm = 0;
        for (int index = 0; index < ours.Length; index++)
        {
            double gap = (double)ours[index] - theirs[index];
            difference += gap * gap;
            norm += (double)theirs[index] * theirs[index];
        }

        double error = Math.Sqrt(difference / norm);
        return error <= tolerance
            ? error
            : throw new CheckException($"{what} differs by {error:0.0e0}, above {tolerance:0e0}.");
    }

    /// <summary>The same for each expected tensor. It returns the largest error.</summary>
    public static double Agree(
        TensorSet actual, IReadOnlyDictionary<string, TensorData> expected, double tolerance = PeerTolerance) =>
        expected.Max(pair => Agree(pair.Key, actual[pair.Key], pair.Value, tolerance));
}
