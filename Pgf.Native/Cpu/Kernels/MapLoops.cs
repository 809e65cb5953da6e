using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>One link of a map with its input and its result, or the cotangents of these.</summary>
internal struct LinkArgs(int width, in Operand x, in MapLink link, in Operand y)
{
    public int Width = width;
    public MapFunction Function = link.Function;
    public MapCombine Combine = link.Combine;
    public Operand X = x;
    public Operand Other = link.Other;
    public Operand Y = y;
}

/// <summary>One link of a map and its adjoint: one loop each, driven by each function in turn.</summary>
internal static unsafe class MapLoops<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    // The two directions share the switch over functions. A call with no cotangent for Y is the forward one.
    public static void Rows(AdjointCall<LinkArgs>* call, int first, int end)
    {
        switch (call->Args.Function)
        {
            case MapFunction.Identity: Rows<Functions.Identity>(call, first, end); break;
            case MapFunction.Negate: Rows<Functions.Negate>(call, first, end); break;
            case MapFunction.Square: Rows<Functions.Square>(call, first, end); break;
            case MapFunction.Abs: Rows<Functions.Abs>(call, first, end); break;
            case MapFunction.Reciprocal: Rows<Functions.Reciprocal>(call, first, end); break;
            case MapFunction.Sqrt: Rows<Functions.Sqrt>(call, first, end); break;
            case MapFunction.Exp: Rows<Functions.Exp>(call, first, end); break;
            case MapFunction.Log: Rows<Functions.Log>(call, first, end); break;
            case MapFunction.Sigmoid: Rows<Activations.Sigmoid>(call, first, end); break;
            case MapFunction.LogSigmoid: Rows<Activations.LogSigmoid>(call, first, end); break;
            case MapFunction.Softplus: Rows<Activations.Softplus>(call, first, end); break;
            case MapFunction.Silu: Rows<Activations.Silu>(call, first, end); break;
            case MapFunction.Tanh: Rows<Activations.Tanh>(call, first, end); break;
            default: Rows<Activations.EluPlusOne>(call, first, end); break;
        }
    }

    private static void Rows<TFunction>(AdjointCall<LinkArgs>* call, int first, int end)
        where TFunction : struct, IFunction
    {
        if (call->Cotangents.Y.IsPresent)
            AdjointRows<TFunction>(&call->Args, &call->Cotangents, first, end);
        else if (call->Args.Combine < MapCombine.Divide)
            ForwardRows<TFunction, Arithmetic>(&call->Args, first, end);
        else
            ForwardRows<TFunction, Choice>(&call->Args, first, end);
    }

    [MethodImpl(Jit.Loop)]
    private static void ForwardRows<TFunction, TCombine>(LinkArgs* args, int first, int end)
        where TFunction : struct, IFunction
        where TCombine : struct, ICombine
    {
        var combine = args->Combine;
        for (long row = first; row < end; row++)
        {
            long at = 0;
            for (int left = args->Width; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
            {
                var x = Planes<TJet, TLanes>.Load(&args->X, (row * args->X.Stride) + at, left);
                var y = typeof(TFunction) == typeof(Functions.Identity) ? x : TFunction.At(TJet.Value(x)).Of(x);
                if (combine != MapCombine.None)
                {
                    y = TCombine.Of(
                        combine, y, Planes<TJet, TLanes>.Load(&args->Other, (row * args->Other.Stride) + at, left));
                }

                Planes<TJet, TLanes>.Store(&args->Y, (row * args->Y.Stride) + at, left, y);
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private static void AdjointRows<TFunction>(LinkArgs* args, LinkArgs* cotangents, int first, int end)
        where TFunction : struct, IFunction
    {
        var combine = args->Combine;
        for (long row = first; row < end; row++)
        {
            long at = 0;
            for (int left = args->Width; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
            {
                var x = Planes<TJet, TLanes>.Load(&args->X, (row * args->X.Stride) + at, left);
                var other = Planes<TJet, TLanes>.Load(&args->Other, (row * args->Other.Stride) + at, left);
                var dy = Planes<TJet, TLanes>.Load(&cotangents->Y, (row * cotangents->Y.Stride) + at, left);
                var function = TFunction.At(TJet.Value(x));
                var dMapped = Split(combine, function.Of(x), other, dy, out var dOther);
                Planes<TJet, TLanes>.Add(
                    &cotangents->X, (row * cotangents->X.Stride) + at, left, dMapped * function.SlopeOf(x));
                Planes<TJet, TLanes>.Add(&cotangents->Other, (row * cotangents->Other.Stride) + at, left, dOther);
            }
        }
    }

    /// <summary>The adjoint of a combination: returns the cotangent of a, and gives that of b.</summary>
    [MethodImpl(Jit.Inline)]
    private static TJet Split(MapCombine combine, TJet a, TJet b, TJet dy, out TJet db)
    {
        var da = dy;
        if (combine == MapCombine.Multiply)
        {
            da = dy * b;
            db = dy * a;
        }
        else if (combine < MapCombine.Multiply)
        {
            db = combine == MapCombine.Add ? dy : default(TJet) - dy;
        }
        else if (combine == MapCombine.Divide)
        {
            var inverse = Functions.Reciprocal.At(TJet.Value(b)).Of(b);
            da = dy * inverse;
            db = default(TJet) - (da * (a * inverse));
        }
        else
        {
            da = Choose(combine, a, b, dy, default);
            db = dy - da;
        }

        return da;
    }

    [MethodImpl(Jit.Inline)]
    private static TJet Choose(MapCombine combine, TJet a, TJet b, TJet ifA, TJet ifB)
    {
        var sign = TLanes.Splat(combine == MapCombine.Max ? 1 : -1);
        return TJet.IfLess(TJet.Value(a) * sign, TJet.Value(b) * sign, ifB, ifA);
    }

    /// <summary>
    /// The combinations come in two sets, since all of them at once are more than the JIT will inline.
    /// </summary>
    private interface ICombine
    {
        static abstract TJet Of(MapCombine combine, TJet a, TJet b);
    }

    private readonly struct Arithmetic : ICombine
    {
        [MethodImpl(Jit.Inline)]
        public static TJet Of(MapCombine combine, TJet a, TJet b) =>
            combine == MapCombine.Multiply ? a * b : combine == MapCombine.Add ? a + b : a - b;
    }

    private readonly struct Choice : ICombine
    {
        [MethodImpl(Jit.Inline)]
        public static TJet Of(MapCombine combine, TJet a, TJet b) => combine == MapCombine.Divide
            ? a * Functions.Reciprocal.At(TJet.Value(b)).Of(b)
            : Choose(combine, a, b, a, b);
    }
}
