using System.Numerics.Tensors;

namespace Pgf.Training;

/// <summary>Arithmetic on all weights at once, whose bits depend on neither the processor nor the alignment.</summary>
internal static class Vectors
{
    public static double Dot(double[] a, double[] b)
    {
        double sum = 0;
        for (int index = 0; index < a.Length; index++)
            sum += a[index] * b[index];
        return sum;
    }

    public static double Norm(double[] a) => Math.Sqrt(Dot(a, a));

    /// <summary>a + scale·b, as a new vector.</summary>
    public static double[] Add(double[] a, double scale, double[] b)
    {
        double[] sum = new double[a.Length];
        TensorPrimitives.Multiply<double>(b, scale, sum);
        TensorPrimitives.Add<double>(a, sum, sum);
        return sum;
    }
}
