using System.Numerics.Tensors;

namespace Pgf.Training;

/// <summary>
/// Adds up what the parts of a step's data contribute, from the first to the last. A part's vector depends on that part
/// alone, so a subclass that shares the parts out among processes, and keeps this order, gets the same bits.
/// </summary>
internal class PartSum
{
    /// <param name="parts">How many parts there are.</param>
    /// <param name="length">The length of each one's vector.</param>
    /// <param name="compute">Given a part's index and a vector of zeros, fills the vector.</param>
    public virtual double[] Sum(int parts, int length, Action<int, double[]> compute)
    {
        double[] total = new double[length], part = new double[length];
        for (int index = 0; index < parts; index++)
        {
            Array.Clear(part);
            compute(index, part);
            TensorPrimitives.Add<double>(total, part, total);
        }

        return total;
    }
}
