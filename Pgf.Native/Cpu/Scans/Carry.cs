using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// Hands a state, or its cotangent, across a chunk in twice the working precision: as a rounded number and the
/// remainder of that rounding. Under weak decay a plain loop drifts, since a decay near 1 rounds the same way at every
/// step. Here the chunk's decay comes from the sum of its logarithms instead, and the rounding is kept.
/// </summary>
internal static unsafe class Carry<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>
    /// Whether every lane forgets so fast that the plain loop is as good: after e⁻⁴ a chunk's rounding errors have
    /// no time to add up.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static bool IsNeedless(TLanes logDecay) => TLanes.AllLess(logDecay, TLanes.Splat(-4));

    /// <summary>state ← exp(logDecay)·state + local, where local is the chunk's run from a zero state.</summary>
    [MethodImpl(Jit.Inline)]
    public static void Across(TJet logDecay, TJet local, TJet* state, TJet* remainder) =>
        new Decay(logDecay).Across(local, state, remainder);

    /// <summary>Takes the plain loop's result as the state.</summary>
    [MethodImpl(Jit.Inline)]
    public static void Plain(TJet result, TJet* state, TJet* remainder)
    {
        *state = Planes<TJet, TLanes>.Flush(result);
        *remainder = default;
    }

    /// <summary>Knuth's two-sum: a + b, rounded, and exactly what the rounding lost.</summary>
    [MethodImpl(Jit.Inline)]
    public static void Split(TJet a, TJet b, TJet* sum, TJet* remainder)
    {
        var rounded = a + b;
        var fromB = rounded - a;
        *sum = Planes<TJet, TLanes>.Flush(rounded);
        *remainder = Planes<TJet, TLanes>.Flush((a - (rounded - fromB)) + (b - fromB));
    }

    /// <summary>A chunk's decay, worked out once for all the states that share it.</summary>
    public readonly struct Decay
    {
        private readonly TLanes _exponent;
        private readonly TLanes _decay;
        private readonly TJet _factor;

        [MethodImpl(Jit.Inline)]
        public Decay(TJet logDecay)
        {
            _exponent = TJet.Value(logDecay);
            _decay = Elementary<TLanes>.Exp(_exponent, out var minusOne);
            _factor = TJet.Chain(logDecay, TLanes.IfLess(_exponent, Half, _decay, minusOne), _decay, _decay);
        }

        /// <summary>
        /// A decay above ½ is applied as state + (decay − 1)·state, whose small second term is all that gets rounded.
        /// </summary>
        private static TLanes Half
        {
            [MethodImpl(Jit.Inline)]
            get => TLanes.Splat(-Elementary<TLanes>.Ln2);
        }

        [MethodImpl(Jit.Inline)]
        public void Across(TJet local, TJet* state, TJet* remainder)
        {
            var kept = TJet.IfLess(_exponent, Half, default, *state);
            Split(kept, TJet.Fma(_factor, *state, local + TJet.Scale(*remainder, _decay)), state, remainder);
        }
    }
}
