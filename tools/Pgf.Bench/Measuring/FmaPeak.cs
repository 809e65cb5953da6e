using System.Runtime.CompilerServices;
using Pgf.Native.Cpu;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Bench.Measuring;

/// <summary>
/// The most float32 multiply-adds that this CPU does in a second: a loop of nothing else, in registers.
/// </summary>
internal static class FmaPeak
{
    /// <summary>Independent sums: enough for two units with a latency of up to six cycles.</summary>
    private const int Chains = 12;
    private const int Turns = 5_000_000;

    public static double Measure(int threads, int vectorBits)
    {
        var loop = Loop(threads, vectorBits);
        Rounds.Run(seconds: 0, [loop]);
        return loop.BestRate;
    }

    public static Contender Loop(int threads, int vectorBits)
    {
        Action spin = vectorBits switch
        {
            512 => Spin<Lanes512<float>>,
            256 => Spin<Lanes256<float>>,
            _ => Spin<Lanes128<float>>,
        };
        return new("FMA peak", new Work((double)threads * Turns * Chains * (vectorBits / 32), "FMA"), () =>
        {
            var others = Enumerable.Range(1, threads - 1).Select(_ => new Thread(spin.Invoke)).ToList();
            others.ForEach(thread => thread.Start());
            spin();
            others.ForEach(thread => thread.Join());
        });
    }

    private static void Spin<TLanes>()
        where TLanes : unmanaged, ILanes<TLanes> => Sum(TLanes.Indices, TLanes.Splat(1e-9));

    [MethodImpl(Jit.Loop)]
    private static TLanes Sum<TLanes>(TLanes x, TLanes y)
        where TLanes : unmanaged, ILanes<TLanes>
    {
        // The sums start apart, or the JIT would see that they are equal and keep one.
        TLanes a = x, b = a + x, c = b + x, d = c + x, e = d + x, f = e + x;
        TLanes g = f + x, h = g + x, i = h + x, j = i + x, k = j + x, l = k + x;
        for (int turn = 0; turn < Turns; turn++)
        {
            (a, b, c) = (TLanes.Fma(x, y, a), TLanes.Fma(x, y, b), TLanes.Fma(x, y, c));
            (d, e, f) = (TLanes.Fma(x, y, d), TLanes.Fma(x, y, e), TLanes.Fma(x, y, f));
            (g, h, i) = (TLanes.Fma(x, y, g), TLanes.Fma(x, y, h), TLanes.Fma(x, y, i));
            (j, k, l) = (TLanes.Fma(x, y, j), TLanes.Fma(x, y, k), TLanes.Fma(x, y, l));
        }

        return a + b + c + d + e + f + g + h + i + j + k + l;
    }
}
