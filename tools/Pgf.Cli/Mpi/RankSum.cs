using System.Numerics.Tensors;
using Pgf.Training;

namespace Pgf.Cli.Mpi;

/// <summary>
/// Adds up vectors along the tree of <see cref="PartSum"/>, whichever ranks have them. A subtree's sum goes to the rank
/// with its first part. So the total has the bits of one process's, after about log₂ of the ranks transfers in a row.
/// </summary>
internal sealed class RankSum(Ranks ranks) : PartSum
{
    public static void ShareOut(Trainer trainer, Ranks ranks) => trainer.PartSum = new RankSum(ranks);

    /// <summary>Adds some ranks' terms to that of the first, and tells whether this rank is that one.</summary>
    public static bool AddUp(Ranks ranks, int[] holders, double[] term) =>
        Sum(ranks, holders, term.Length, (_, _) => term) is not null;

    /// <summary>Gives each rank a run of the parts, and all of them the total.</summary>
    public override double[] Sum(int parts, int length, Action<int, double[]> compute)
    {
        int[] owners = [.. Enumerable.Range(0, parts).Select(part => (int)((long)part * ranks.Size / parts))];
        double[] total = Sum(ranks, owners, length, (first, end) =>
            base.Sum(end - first, length, (part, vector) => compute(first + part, vector))) ?? new double[length];
        ranks.Broadcast<double>(0, total);
        return total;
    }

    /// <summary>The total on the rank that has the first part, and null on the others.</summary>
    /// <param name="ranks">All that have a part call this.</param>
    /// <param name="owners">Each part's rank, in ascending order.</param>
    /// <param name="length">The length of each vector.</param>
    /// <param name="subtree">Sums a subtree of this rank's own parts, from its first up to its end.</param>
    private static double[]? Sum(Ranks ranks, int[] owners, int length, Func<int, int, double[]> subtree)
    {
        // A rank computes all its parts before it sends any, since sending may wait for the receiver.
        return Prepare(0, owners.Length)();

        Func<double[]?> Prepare(int first, int end)
        {
            if (ranks.Rank < owners[first] || ranks.Rank > owners[end - 1])
                return () => null;
            if (owners[first] == owners[end - 1] && subtree(first, end) is var own)
                return () => own;
            int middle = first + LeftParts(end - first);
            var (left, right) = (Prepare(first, middle), Prepare(middle, end));
            return () => Join(left(), right(), owners[first], owners[middle]);
        }

        double[]? Join(double[]? left, double[]? right, int leftOwner, int rightOwner)
        {
            if (left is null)
            {
                if (right is not null)
                    ranks.Send<double>(leftOwner, right);
                return null;
            }

            if (right is null)
                ranks.Receive<double>(rightOwner, right = new double[length]);
            TensorPrimitives.Add<double>(left, right, left);
            return left;
        }
    }
}
