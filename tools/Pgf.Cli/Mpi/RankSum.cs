using System.Numerics.Tensors;
using Pgf.Training;

namespace Pgf.Cli.Mpi;

/// <summary>
/// Deals a step's parts out to the ranks in turn. The running total follows them round, so it is added up in the order
/// of one process, and has the same bits for any number of ranks.
/// </summary>
internal sealed class RankSum(Ranks ranks) : PartSum
{
    public static void ShareOut(Trainer trainer, Ranks ranks) => trainer.PartSum = new RankSum(ranks);

    public override double[] Sum(int parts, int length, Action<int, double[]> compute)
    {
        if (ranks.Size == 1)
            return base.Sum(parts, length, compute);
        double[] total = new double[length], part = new double[length];
        for (int index = ranks.Rank; index < parts; index += ranks.Size)
        {
            Array.Clear(part);
            compute(index, part);
            if (index > 0)
                ranks.Receive<double>(ranks.Previous, total);
            TensorPrimitives.Add<double>(total, part, total);
            if (index < parts - 1)
                ranks.Send<double>(ranks.Next, total);
        }

        ranks.Broadcast<double>((parts - 1) % ranks.Size, total);
        return total;
    }
}
