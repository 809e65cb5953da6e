using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Tests.Cpu;

public sealed class LanesTests
{
    [Test]
    public void Every_lane_of_a_sum_has_the_bits_of_the_pairwise_sum()
    {
        Check<float>();
        Check<double>();
    }

    private static void Check<T>()
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Check<T, Lanes128<T>>();
        if (Avx2.IsSupported)
            Check<T, Lanes256<T>>();
        if (Avx512F.IsSupported)
            Check<T, Lanes512<T>>();
    }

    private static void Check<T, TLanes>()
        where T : unmanaged, IFloatingPointIeee754<T>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        static T Pairwise(T[] x) =>
            x is [var only] ? only : Pairwise(x[..(x.Length / 2)]) + Pairwise(x[(x.Length / 2)..]);
        var random = new Random(1);
        for (int round = 0; round < 100; round++)
        {
            T[] x = [.. Enumerable.Range(0, TLanes.Count)
                .Select(_ => T.CreateChecked(Math.Tan(3 * random.NextDouble())))];
            var expected = Enumerable.Repeat(Pairwise(x), x.Length);
            ref var lanes = ref Unsafe.As<T, TLanes>(ref x[0]);

            lanes = TLanes.Sum(lanes);

            x.Should().Equal(expected);
        }
    }
}
