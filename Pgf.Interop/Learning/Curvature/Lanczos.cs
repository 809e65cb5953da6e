using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Pgf.Files;
using Pgf.Tensors;

namespace Pgf.Curvature;

/// <summary>
/// The Lanczos iteration: a symmetric matrix, seen from the space that its products span, is tridiagonal, and that
/// small matrix's outer eigenvalues soon are its own. The basis waits in a scratch file, so memory holds three vectors.
/// </summary>
internal static class Lanczos
{
    /// <summary>The change, relative to the matrix's size, below which an eigenvalue has settled.</summary>
    private const double Tolerance = 1e-7;

    /// <summary>An estimate can rest for a step while the next eigenvalue is still being found.</summary>
    private const int SettledSteps = 3;

    /// <summary>Given a function that writes the matrix times its first argument into its second.</summary>
    public static double[] GreatestEigenvalues(int size, int count, int seed, Action<double[], double[]> multiply)
    {
        if (count < 1 || count > size)
            throw new InputException($"A Hessian by {size} weights has no {count} eigenvalues.");
        var random = new Random(seed);
        double[] v = [.. Enumerable.Range(0, size).Select(_ => random.NextDouble() - 0.5)];
        TensorPrimitives.Divide<double>(v, TensorPrimitives.Norm<double>(v), v);
        double[] product = new double[size], earlier = new double[size], values = [];
        using var spill = new Spill();
        List<TensorStore> basis = [];
        List<double> diagonal = [], beside = [];
        for (int settled = 0; settled < SettledSteps && basis.Count < size;)
        {
            basis.Add(spill.Reserve((long)size * sizeof(double)));
            basis[^1].Write(0, MemoryMarshal.AsBytes<double>(v));
            multiply(v, product);
            diagonal.Add(TensorPrimitives.Dot<double>(v, product));

            // Rounding would bring back the directions already found, and with them copies of their eigenvalues.
            foreach (var vector in Enumerable.Reverse(basis))
            {
                vector.Read(0, MemoryMarshal.AsBytes(earlier.AsSpan()));
                TensorPrimitives.MultiplyAdd<double>(
                    earlier, -TensorPrimitives.Dot<double>(earlier, product), product, product);
            }

            beside.Add(TensorPrimitives.Norm<double>(product));
            double bound = diagonal.Max(Math.Abs) + (2 * beside.Max());
            double[] next = [.. Enumerable.Range(0, Math.Min(count, basis.Count))
                .Select(above => Bisect(diagonal, beside, above, bound))];
            bool rests = values.Length == count && TensorPrimitives.Distance<double>(next, values) <= Tolerance * bound;
            (values, settled) = (next, rests ? settled + 1 : 0);
            if (beside[^1] <= Tolerance * bound)
                break;
            TensorPrimitives.Divide<double>(product, beside[^1], v);
        }

        return values;
    }

    /// <summary>
    /// The eigenvalue that has so many above it. The pivots of T − x are positive once for each above x.
    /// </summary>
    private static double Bisect(List<double> diagonal, List<double> beside, int above, double bound)
    {
        var (low, high) = (-bound, bound);
        for (int halving = 0; halving < 60; halving++)
        {
            var (x, pivot, greater) = ((low + high) / 2, 1.0, 0);
            for (int row = 0; row < diagonal.Count; row++)
            {
                pivot = diagonal[row] - x - (row == 0 ? 0 : beside[row - 1] * beside[row - 1] / pivot);
                greater += pivot >= 0 ? 1 : 0;
            }

            (low, high) = greater > above ? (x, high) : (low, x);
        }

        return low;
    }
}
