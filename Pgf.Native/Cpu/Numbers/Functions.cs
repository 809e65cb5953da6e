using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>The algebraic and elementary functions.</summary>
internal static class Functions
{
    public readonly struct Identity : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes> => new(x, TLanes.Splat(1), default);
    }

    public readonly struct Negate : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes> => new(-x, TLanes.Splat(-1), default);
    }

    public readonly struct Square : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes> => new(x * x, x + x, TLanes.Splat(2));
    }

    public readonly struct Abs : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var sign = TLanes.IfLess(x, default, TLanes.Splat(-1), TLanes.IfLess(default, x, TLanes.Splat(1), default));
            return new(TLanes.Abs(x), sign, default);
        }
    }

    public readonly struct Reciprocal : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var r = TLanes.Splat(1) / x;
            return new(r, -r * r, (r + r) * r * r);
        }
    }

    public readonly struct Sqrt : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var root = TLanes.Sqrt(x);
            var first = TLanes.Splat(0.5) / root;
            return new(root, first, -first / (x + x));
        }
    }

    public readonly struct InverseSqrt : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var r = TLanes.Splat(1) / TLanes.Sqrt(x);
            var first = TLanes.Splat(-0.5) * r * r * r;
            return new(r, first, TLanes.Splat(-1.5) * first * r * r);
        }
    }

    public readonly struct Exp : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var e = Elementary<TLanes>.Exp(x);
            return new(e, e, e);
        }
    }

    public readonly struct Log : IFunction
    {
        [MethodImpl(Jit.Inline)]
        public static Expansion<TLanes> At<TLanes>(TLanes x)
            where TLanes : unmanaged, ILanes<TLanes>
        {
            var r = TLanes.Splat(1) / x;
            return new(TLanes.Log(x), r, -r * r);
        }
    }
}
