using Pgf.Execution;

namespace Pgf.Tests.Execution;

public sealed class BinomialScheduleTests
{
    [Test]
    public void Every_tile_is_retreated_over_once_from_its_own_state_with_the_least_work(
        [Values(1, 2, 3, 4, 9)] int slots)
    {
        for (int tiles = 0; tiles <= 60; tiles++)
        {
            var kept = new long[slots];
            long position = 0, next = tiles - 1, advances = 0;
            foreach (var (action, index) in BinomialSchedule.For(tiles, slots))
            {
                if (action == SweepAction.Save)
                    kept[index] = position;
                else if (action == SweepAction.Restore)
                    position = kept[index];
                else
                    index.Should().Be(position++);
                if (action == SweepAction.Adjoint)
                    index.Should().Be(next--);
                advances += action == SweepAction.Advance ? 1 : 0;
            }

            next.Should().Be(-1);
            advances.Should().Be(LeastAdvances(tiles, slots), $"{tiles} tiles");
        }
    }

    /// <summary>The optimum by dynamic programming over where the second state is saved.</summary>
    private static long LeastAdvances(int tiles, int slots)
    {
        var least = new long[slots + 1, tiles + 2];
        for (int s = 1; s <= slots; s++)
        {
            for (int n = 2; n <= tiles; n++)
            {
                least[s, n] = s == 1
                    ? n * (n - 1) / 2
                    : Enumerable.Range(1, n - 1).Min(m => m + least[s, m] + least[s - 1, n - m]);
            }
        }

        return least[slots, tiles];
    }
}
