namespace Pgf.Native.Checks;

/// <summary>A few kernel calls on seeded data, whose results one device must share with another.</summary>
internal sealed class KernelCheck(string name, Action<Workbench> script)
{
    /// <summary>The most relative error that float32 explains in one kernel, second derivatives included.</summary>
    public const double Tolerance = 1e-6;

    public string Name { get; } = name;

    /// <summary>The reference computes in float64, unless the check is of a kernel that only float32 has.</summary>
    public ElementType ReferencePrecision { get; init; } = ElementType.Float64;

    /// <summary>
    /// The largest relative 2-norm error of any plane of any result. It is NaN if a result has a NaN, or if the device
    /// wrote between the rows of a result.
    /// </summary>
    public double Error(Backend device, Backend reference)
    {
        var actual = Run(device, ElementType.Float32);
        var expected = Run(reference, ReferencePrecision);
        return actual.Zip(expected, RelativeError).Aggregate(Math.Max);
    }

    /// <summary>Every plane of every result, in the order in which the script made them.</summary>
    public List<double[]> Run(Backend backend, ElementType precision)
    {
        using var bench = new Workbench(backend, precision);
        script(bench);
        return bench.Results();
    }

    public override string ToString() => Name;

    public static double RelativeError(double[] actual, double[] expected)
    {
        double difference = actual.Zip(expected, (a, e) => (a - e) * (a - e)).Sum(), size = expected.Sum(e => e * e);
        return Math.Sqrt(size == 0 ? difference : difference / size);
    }
}
