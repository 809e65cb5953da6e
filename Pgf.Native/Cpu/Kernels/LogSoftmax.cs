using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>The log-softmax of each row, whole or at one target.</summary>
internal readonly unsafe struct LogSoftmax : IKernel<LogSoftmaxArgs>
{
    public static void Forward<TJet, TLanes>(Workers workers, LogSoftmaxArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(args->Rows, 100 + (2L * args->Width), args, &Loops<TJet, TLanes>.Forward);

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<LogSoftmaxArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(call->Args.Rows, 150 + (3L * call->Args.Width), call, &Loops<TJet, TLanes>.Adjoint);

    private static class Loops<TJet, TLanes>
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        [MethodImpl(Jit.Loop)]
        public static void Forward(LogSoftmaxArgs* args, int first, int end)
        {
            for (long row = first; row < end; row++)
            {
                int target = args->Targets == 0 ? 0 : ((int*)args->Targets)[row];
                long from = row * args->X.Stride, to = row * args->Y.Stride;
                if ((uint)target >= (uint)args->Width)
                {
                    Planes<TJet, TLanes>.Store(
                        &args->Y, to, 1, TJet.Constant(TLanes.Splat(target < 0 ? 0 : double.NaN)));
                    continue;
                }

                var peak = Peak(args, from);
                var total = SumOfExponentials(args, from, peak);
                var logTotal = Functions.Log.At(TJet.Value(total)).Of(total);
                from += (long)target * TLanes.ElementSize;
                int left = args->Targets == 0 ? args->Width : 1;
                for (long at = 0; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                {
                    var shifted = Planes<TJet, TLanes>.Load(&args->X, from + at, left) - TJet.Constant(peak);
                    Planes<TJet, TLanes>.Store(&args->Y, to + at, left, shifted - logTotal);
                }
            }
        }

        // dx = dy − softmax(x)·Σ dy, where a target's dy stands in its own column alone.
        [MethodImpl(Jit.Loop)]
        public static void Adjoint(AdjointCall<LogSoftmaxArgs>* call, int first, int end)
        {
            LogSoftmaxArgs* args = &call->Args, cotangents = &call->Cotangents;
            for (long row = first; row < end; row++)
            {
                int target = args->Targets == 0 ? 0 : ((int*)args->Targets)[row];
                if ((uint)target >= (uint)args->Width)
                    continue;
                long from = row * args->X.Stride, to = row * cotangents->X.Stride;
                TJet sum = default;
                int left = args->Targets == 0 ? args->Width : 1;
                for (long at = 0; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                {
                    var dy = Planes<TJet, TLanes>.Load(&cotangents->Y, (row * cotangents->Y.Stride) + at, left);
                    Planes<TJet, TLanes>.Add(&cotangents->X, to + ((long)target * TLanes.ElementSize) + at, left, dy);
                    sum -= dy;
                }

                var peak = Peak(args, from);
                var total = SumOfExponentials(args, from, peak);
                var share = Planes<TJet, TLanes>.Sum(sum) * Functions.Reciprocal.At(TJet.Value(total)).Of(total);
                left = args->Width;
                for (long at = 0; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                {
                    Planes<TJet, TLanes>.Add(
                        &cotangents->X, to + at, left, Exponential(args, from + at, left, peak) * share);
                }
            }
        }

        /// <summary>The row's greatest value, in every lane.</summary>
        [MethodImpl(Jit.Loop)]
        private static TLanes Peak(LogSoftmaxArgs* args, long from)
        {
            byte* x = (byte*)args->X.Planes[0] + from;
            var peaks = TLanes.Broadcast(x);
            int left = args->Width;
            for (; left >= TLanes.Count; left -= TLanes.Count, x += sizeof(TLanes))
                peaks = TLanes.Max(peaks, TLanes.Load(x));
            var peak = peaks;
            for (int lane = 0; lane < TLanes.Count && left < args->Width; lane++)
                peak = TLanes.Max(peak, TLanes.Broadcast((byte*)&peaks + (lane * TLanes.ElementSize)));
            for (; left > 0; left--, x += TLanes.ElementSize)
                peak = TLanes.Max(peak, TLanes.Broadcast(x));
            return peak;
        }

        [MethodImpl(Jit.Loop)]
        private static TJet SumOfExponentials(LogSoftmaxArgs* args, long at, TLanes peak)
        {
            TJet sum = default;
            for (int left = args->Width; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                sum += Planes<TJet, TLanes>.First(Exponential(args, at, left, peak), left);
            return Planes<TJet, TLanes>.Sum(sum);
        }

        [MethodImpl(Jit.Inline)]
        private static TJet Exponential(LogSoftmaxArgs* args, long at, int left, TLanes peak)
        {
            var x = Planes<TJet, TLanes>.Load(&args->X, at, left);
            return Functions.Exp.At(TJet.Value(x) - peak).Of(x);
        }
    }
}
