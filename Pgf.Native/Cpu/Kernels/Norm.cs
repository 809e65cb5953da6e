using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>The RMS norm.</summary>
internal readonly unsafe struct Norm : IKernel<NormArgs>
{
    public static void Forward<TJet, TLanes>(Workers workers, NormArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(args->Rows, RowCost(args), args, &Loops<TJet, TLanes>.Forward);

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<NormArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(call->Args.Rows, 2 * RowCost(&call->Args), call, &Loops<TJet, TLanes>.Adjoint);

    private static long RowCost(NormArgs* args) => args->Groups * (40L + args->GroupWidth);

    private static class Loops<TJet, TLanes>
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        [MethodImpl(Jit.Loop)]
        public static void Forward(NormArgs* args, int first, int end)
        {
            for (long row = first; row < end; row++)
            {
                for (long group = 0; group < args->Groups; group++)
                {
                    long at = group * args->GroupWidth * TLanes.ElementSize;
                    var scale = InverseRms(args, (row * args->X.Stride) + at);
                    for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                    {
                        var y = Planes<TJet, TLanes>.Load(&args->X, (row * args->X.Stride) + at, left) * scale;
                        Planes<TJet, TLanes>.Store(
                            &args->Y, (row * args->Y.Stride) + at, left, Weigh(args, row, at, left, y));
                    }
                }
            }
        }

        // With n = x·scale and dn = dy·weight: dx = scale·(dn − n·mean(dn·n)).
        [MethodImpl(Jit.Loop)]
        public static void Adjoint(AdjointCall<NormArgs>* call, int first, int end)
        {
            NormArgs* args = &call->Args, cotangents = &call->Cotangents;
            for (long row = first; row < end; row++)
            {
                for (long group = 0; group < args->Groups; group++)
                {
                    long start = group * args->GroupWidth * TLanes.ElementSize;
                    var scale = InverseRms(args, (row * args->X.Stride) + start);
                    var along = TJet.Scale(
                        Along(args, cotangents, row, start) * scale, TLanes.Splat(1.0 / args->GroupWidth));
                    long at = start;
                    for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                    {
                        var normed = Planes<TJet, TLanes>.Load(&args->X, (row * args->X.Stride) + at, left) * scale;
                        var dy = Planes<TJet, TLanes>.Load(&cotangents->Y, (row * cotangents->Y.Stride) + at, left);
                        var dx = scale * (Weigh(args, row, at, left, dy) - (normed * along));
                        Planes<TJet, TLanes>.Add(&cotangents->X, (row * cotangents->X.Stride) + at, left, dx);
                        Planes<TJet, TLanes>.Add(
                            &cotangents->Weight, (row * cotangents->Weight.Stride) + at, left, dy * normed);
                    }
                }
            }
        }

        [MethodImpl(Jit.Loop)]
        private static TJet InverseRms(NormArgs* args, long at)
        {
            TJet squares = default;
            for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
            {
                var x = Planes<TJet, TLanes>.Load(&args->X, at, left);
                squares = TJet.Fma(x, x, squares);
            }

            var mean = TJet.Scale(Planes<TJet, TLanes>.Sum(squares), TLanes.Splat(1.0 / args->GroupWidth));
            return Functions.InverseSqrt.At(TJet.Value(mean) + TLanes.Splat(args->Epsilon)).Of(mean);
        }

        /// <summary>Σ dy·weight·x over a group.</summary>
        [MethodImpl(Jit.Loop)]
        private static TJet Along(NormArgs* args, NormArgs* cotangents, long row, long at)
        {
            TJet sum = default;
            for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
            {
                var dy = Planes<TJet, TLanes>.Load(&cotangents->Y, (row * cotangents->Y.Stride) + at, left);
                var x = Planes<TJet, TLanes>.Load(&args->X, (row * args->X.Stride) + at, left);
                sum = TJet.Fma(Weigh(args, row, at, left, dy), x, sum);
            }

            return Planes<TJet, TLanes>.Sum(sum);
        }

        [MethodImpl(Jit.Inline)]
        private static TJet Weigh(NormArgs* args, long row, long at, int left, TJet x) => args->Weight.IsPresent
            ? x * Planes<TJet, TLanes>.Load(&args->Weight, (row * args->Weight.Stride) + at, left)
            : x;
    }
}
