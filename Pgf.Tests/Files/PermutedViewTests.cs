using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

public class PermutedViewTests
{
    [Test]
    public void Swapping_the_last_axes_turns_channels_by_steps_into_steps_by_channels()
    {
        var swapped = Ramp(2, 2, 3).SwapLastAxes();

        swapped.Shape.ToArray().Should().Equal(2, 3, 2);
        swapped.ToArray<float>().Should().Equal(0, 3, 1, 4, 2, 5, 6, 9, 7, 10, 8, 11);
        ShouldRefuse(() => Ramp(3).SwapLastAxes(), "*[3]*no two axes*");
    }

    [Test]
    public void Any_range_of_any_permutation_matches_index_arithmetic([Range(1, 24)] int seed)
    {
        var random = new Random(seed);
        // Up to 2 million elements of 8 bytes, which is several boxes, in lopsided shapes.
        long[] shape = new long[random.Next(2, 6)];
        long room = 2_000_000;
        for (int axis = 0; axis < shape.Length; axis++)
            room /= shape[axis] = axis == shape.Length - 1 ? room : (long)Math.Pow(room, 0.7 * random.NextDouble());
        random.Shuffle(shape);
        int[] axes = [.. Enumerable.Range(0, shape.Length)];
        random.Shuffle(axes);
        int count = (int)shape.Aggregate((product, size) => product * size);
        var view = TensorData.From([.. Enumerable.Range(0, count).Select(i => (long)i)], shape).Permute(axes);

        for (int read = 0; read < 20; read++)
        {
            int start = random.Next(count);
            long[] actual = new long[Math.Min(count - start, random.Next(1, 20_000))];
            view.CopyTo<long>(start, actual);
            actual.SequenceEqual(Enumerable.Range(start, actual.Length).Select(Source))
                .Should().BeTrue($"of {view} from {start}");
        }

        long Source(int element)
        {
            long rest = element;
            Span<long> index = stackalloc long[shape.Length];
            for (int axis = axes.Length - 1; axis >= 0; axis--)
                (rest, index[axes[axis]]) = Math.DivRem(rest, shape[axes[axis]]);
            long offset = 0;
            for (int axis = 0; axis < shape.Length; axis++)
                offset = (offset * shape[axis]) + index[axis];
            return offset;
        }
    }
}
