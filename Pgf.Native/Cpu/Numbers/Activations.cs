using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>The activation functions. None overflows, and each keeps its relative accuracy in both tails.</summary>
internal static class Activations
{
    public readonly struct Sigmoid : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var s = new Logistic<TLanes>(x);
            var first = s.Value * s.Complement;
            return new(s.Value, first, first * (s.Complement - s.Value));
        }
    }

    public readonly struct Softplus : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var s = new Logistic<TLanes>(x);
            return new(TLanes.Max(default, x) + Elementary<TLanes>.LogOnePlus(s.Tail), s.Value, s.Value * s.Complement);
        }
    }

    public readonly struct LogSigmoid : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var mirrored = Softplus.At(-x);
            return new(-mirrored.Value, mirrored.First, -mirrored.Second);
        }
    }

    public readonly struct Silu : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var s = Sigmoid.At(x);
            return new(x * s.Value, TLanes.Fma(x, s.First, s.Value), TLanes.Fma(x, s.Second, s.First + s.First));
        }
    }

    public readonly struct Tanh : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var e = Elementary<TLanes>.Exp(TLanes.Abs(x) * TLanes.Splat(-2), out var minusOne);
            var r = TLanes.Splat(1) / (TLanes.Splat(1) + e);
            var value = TLanes.IfLess(x, default, minusOne, -minusOne) * r;
            var first = TLanes.Splat(4) * e * r * r;
            return new(value, first, TLanes.Splat(-2) * value * first);
        }
    }

    public readonly struct EluPlusOne : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var e = Elementary<TLanes>.Exp(TLanes.Min(default, x));
            return new(TLanes.Max(default, x) + e, e, TLanes.IfLess(default, x, default, e));
        }
    }

    /// <summary>σ(x) and σ(−x), from one exponential that cannot overflow, and with no subtraction.</summary>
    private readonly struct Logistic<TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        /// <summary>exp(−|x|).</summary>
        public readonly TLanes Tail;
        public readonly TLanes Value;
        public readonly TLanes Complement;

        [MethodImpl(Jit.Inline)]
        public Logistic(TLanes x)
        {
            Tail = Elementary<TLanes>.Exp(-TLanes.Abs(x));
            var large = TLanes.Splat(1) / (TLanes.Splat(1) + Tail);
            var small = Tail * large;
            Value = TLanes.IfLess(x, default, small, large);
            Complement = TLanes.IfLess(x, default, large, small);
        }
    }
}
