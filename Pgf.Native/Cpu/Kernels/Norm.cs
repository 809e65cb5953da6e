using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>The RMS norm, of each group as it is or less its mean.</summary>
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
            var centered = Scratch(args);
            Operand* x = args->Centered ? &centered : &args->X;
            for (long row = first; row < end; row++)
            {
                for (long group = 0; group < args->Groups; group++)
                {
                    long at = group * args->GroupWidth * TLanes.ElementSize;
                    if (args->Centered)
                        Center(args, row, at, x);
                    var scale = InverseRms(args, x, (row * x->Stride) + at);
                    for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                    {
                        var y = Planes<TJet, TLanes>.Load(x, (row * x->Stride) + at, left) * scale;
                        Planes<TJet, TLanes>.Store(
                            &args->Y, (row * args->Y.Stride) + at, left, Weigh(args, row, at, left, y));
                    }
                }
            }
        }

        // With n = x·scale and dn = dy·weight: dx = scale·(dn − n·mean(dn·n)), less scale·mean(dn) if x is centered.
        [MethodImpl(Jit.Loop)]
        public static void Adjoint(AdjointCall<NormArgs>* call, int first, int end)
        {
            NormArgs* args = &call->Args, cotangents = &call->Cotangents;
            var centered = Scratch(args);
            Operand* x = args->Centered ? &centered : &args->X;
            for (long row = first; row < end; row++)
            {
                for (long group = 0; group < args->Groups; group++)
                {
                    long at = group * args->GroupWidth * TLanes.ElementSize;
                    if (args->Centered)
                        Center(args, row, at, x);
                    var scale = InverseRms(args, x, (row * x->Stride) + at);
                    TJet shift = default;
                    var along = Along(call, x, row, at, &shift) * scale;
                    for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                    {
                        var normed = Planes<TJet, TLanes>.Load(x, (row * x->Stride) + at, left) * scale;
                        var dy = Planes<TJet, TLanes>.Load(&cotangents->Y, (row * cotangents->Y.Stride) + at, left);
                        var dx = scale * (Weigh(args, row, at, left, dy) - TJet.Fma(normed, along, shift));
                        Planes<TJet, TLanes>.Add(&cotangents->X, (row * cotangents->X.Stride) + at, left, dx);
                        Planes<TJet, TLanes>.Add(
                            &cotangents->Weight, (row * cotangents->Weight.Stride) + at, left, dy * normed);
                    }
                }
            }
        }

        /// <summary>One repeated row, for X less its means.</summary>
        private static Operand Scratch(NormArgs* args)
        {
            Operand row = default;
            if (!args->Centered)
                return row;
            long vectors = 1 + ((long)args->Groups * args->GroupWidth / TLanes.Count);
            var memory = (TLanes*)ThreadScratch.Get<TJet>(vectors);
            for (int plane = 0; plane < sizeof(TJet) / sizeof(TLanes); plane++)
                row.Planes[plane] = (nint)(memory + (plane * vectors));
            return row;
        }

        // The second round takes away what rounding left of the mean, which matters where it dwarfs the deviations.
        private static void Center(NormArgs* args, long row, long at, Operand* centered)
        {
            SubtractMean(args, &args->X, (row * args->X.Stride) + at, centered, at);
            SubtractMean(args, centered, at, centered, at);
        }

        [MethodImpl(Jit.Loop)]
        private static void SubtractMean(NormArgs* args, Operand* source, long from, Operand* target, long to)
        {
            TJet sum = default;
            long at = 0;
            for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                sum += Planes<TJet, TLanes>.Load(source, from + at, left);
            var mean = Mean(args, sum);
            at = 0;
            for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
            {
                var x = Planes<TJet, TLanes>.Load(source, from + at, left);
                Planes<TJet, TLanes>.Store(target, to + at, left, x - mean);
            }
        }

        [MethodImpl(Jit.Loop)]
        private static TJet InverseRms(NormArgs* args, Operand* source, long at)
        {
            // Two sums take turns, which halves both the rounding that builds up and the wait for each addition.
            TJet squares = default, others = default;
            for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
            {
                var x = Planes<TJet, TLanes>.Load(source, at, left);
                (squares, others) = (others, TJet.Fma(x, x, squares));
            }

            var mean = Mean(args, squares + others);
            return Functions.InverseSqrt.At(TJet.Value(mean) + TLanes.Splat(args->Epsilon)).Of(mean);
        }

        /// <summary>Returns a group's mean of dn·x. If x is centered, gives its mean of dn too.</summary>
        [MethodImpl(Jit.Loop)]
        private static TJet Along(AdjointCall<NormArgs>* call, Operand* x, long row, long at, TJet* shift)
        {
            NormArgs* args = &call->Args;
            Operand* dy = &call->Cotangents.Y;
            TJet products = default, sum = default;
            for (int left = args->GroupWidth; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
            {
                var dn = Weigh(args, row, at, left, Planes<TJet, TLanes>.Load(dy, (row * dy->Stride) + at, left));
                products = TJet.Fma(dn, Planes<TJet, TLanes>.Load(x, (row * x->Stride) + at, left), products);
                sum += dn;
            }

            if (args->Centered)
                *shift = Mean(args, sum);
            return Mean(args, products);
        }

        [MethodImpl(Jit.Inline)]
        private static TJet Mean(NormArgs* args, TJet sums) =>
            TJet.Scale(Planes<TJet, TLanes>.Sum(sums), TLanes.Splat(1.0 / args->GroupWidth));

        [MethodImpl(Jit.Inline)]
        private static TJet Weigh(NormArgs* args, long row, long at, int left, TJet x) => args->Weight.IsPresent
            ? x * Planes<TJet, TLanes>.Load(&args->Weight, (row * args->Weight.Stride) + at, left)
            : x;
    }
}
