using System.Numerics;
using System.Numerics.Tensors;

namespace Pgf.Training;

/// <summary>
/// Adds up what the parts of a step's data contribute, in pairs, along a tree that follows from their number alone. A
/// part's vector depends on that part alone, so a subclass that shares out the subtrees gets the same bits.
/// </summary>
internal class PartSum
{
    /// <param name="parts">How many parts there are: at least one.</param>
    /// <param name="length">The length of each one's vector.</param>
    /// <param name="compute">Given a part's index and a vector of zeros, fills the vector.</param>
    public virtual double[] Sum(int parts, int length, Action<int, double[]> compute)
    {
        var spare = new Stack<double[]>();
        return Subtree(0, parts);

        double[] Subtree(int first, int count)
        {
            if (count == 1)
            {
                double[] part = spare.TryPop(out double[]? used) ? used : new double[length];
                compute(first, part);
                return part;
            }

            int half = LeftParts(count);
            var (left, right) = (Subtree(first, half), Subtree(first + half, count - half));
            TensorPrimitives.Add<double>(left, right, left);
            Array.Clear(right);
            spare.Push(right);
            return left;
        }
    }

    /// <summary>How many of two or more parts the left subtree has: the greatest power of two below them.</summary>
    protected static int LeftParts(int parts) => 1 << BitOperations.Log2((uint)parts - 1);
}
