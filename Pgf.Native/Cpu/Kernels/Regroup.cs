using System.Numerics;
using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>The kernels that only move and add. They are linear, so they treat a jet one plane at a time.</summary>
internal static unsafe class Regroup<T, TLanes>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Terms summed on their own before they join a total, which keeps a long sum's rounding small.</summary>
    private const int Run = 32;

    public static void Gather(Workers workers, JetKind jet, in RegroupArgs args) =>
        EachPlane(workers, jet, args, args.Outer * args.Inner, &GatherRows);

    public static void Reduce(Workers workers, JetKind jet, in RegroupArgs args) =>
        EachPlane(workers, jet, args, args.Outer, &ReduceRows);

    public static void SumRows(Workers workers, JetKind jet, in SumRowsArgs args)
    {
        for (int plane = 0; plane < jet.Planes(); plane++)
        {
            var one = args with { X = args.X.Plane(plane), Y = args.Y.Plane(plane) };
            if (one.X.IsPresent && one.Y.IsPresent)
                workers.For((args.Width + TLanes.Count - 1) / TLanes.Count, args.Rows * 2L, &one, &SumColumnBlocks);
        }
    }

    private static void EachPlane(
        Workers workers, JetKind jet, in RegroupArgs args, int width, delegate*<RegroupArgs*, int, int, void> body)
    {
        for (int plane = 0; plane < jet.Planes(); plane++)
        {
            var one = args with { X = args.X.Plane(plane), Y = args.Y.Plane(plane) };
            if (!one.Y.IsPresent)
                continue;
            if (one.X.IsPresent)
            {
                workers.For(args.Rows, 4 + ((long)args.Outer * args.Inner / 8), &one, body);
            }
            else if (!args.Accumulate)
            {
                for (int row = 0; row < args.Rows; row++)
                    new Span<T>(Row(one.Y, row), width).Clear();
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private static void GatherRows(RegroupArgs* args, int first, int end)
    {
        (int inner, long innerStep, bool accumulate) = (args->Inner, args->InnerStep, args->Accumulate);
        for (int row = first; row < end; row++)
        {
            for (long i = 0; i < args->Outer; i++)
            {
                T* x = Row(args->X, row) + (i * args->OuterStep);
                T* y = Row(args->Y, row) + (i * inner);
                if (innerStep > 1 || inner == 1)
                {
                    for (int j = 0; j < inner; j++)
                        y[j] = accumulate ? y[j] + x[j * innerStep] : x[j * innerStep];
                    continue;
                }

                for (int j = 0; j < inner; j += TLanes.Count)
                {
                    var moved = innerStep == 0 ? TLanes.Broadcast((byte*)x) : TLanes.Load((byte*)(x + j), inner - j);
                    Put(y + j, moved, inner - j, accumulate);
                }
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private static void ReduceRows(RegroupArgs* args, int first, int end)
    {
        (int outer, int inner) = (args->Outer, args->Inner);
        for (int row = first; row < end; row++)
        {
            T* x = Row(args->X, row);
            T* y = Row(args->Y, row);
            if (args->InnerStep == 1)
            {
                for (int i = 0; i < outer; i++, x += args->OuterStep)
                {
                    TLanes sum = default;
                    for (int j = 0; j < inner; j += TLanes.Count)
                        sum += TLanes.Load((byte*)(x + j), inner - j);
                    Put(y + i, TLanes.Sum(sum), 1, args->Accumulate);
                }

                continue;
            }

            int together = args->OuterStep == 1 ? TLanes.Count : 1;
            for (int i = 0; i < outer; i += together)
            {
                int count = Math.Min(together, outer - i);
                var sum = Sum(
                    (byte*)(x + ((long)i * args->OuterStep)), (long)args->InnerStep * sizeof(T), inner, count);
                Put(y + i, sum, count, args->Accumulate);
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private static void SumColumnBlocks(SumRowsArgs* args, int first, int end)
    {
        for (int column = first * TLanes.Count; column < end * TLanes.Count; column += TLanes.Count)
        {
            int count = args->Width - column;
            var sum = Sum((byte*)(Row(args->X, 0) + column), args->X.Stride, args->Rows, count);
            Put(Row(args->Y, 0) + column, sum, count, accumulate: true);
        }
    }

    [MethodImpl(Jit.Inline)]
    private static TLanes Sum(byte* x, long stride, int terms, int count)
    {
        TLanes total = default;
        for (int start = 0; start < terms; start += Run)
        {
            TLanes run = default;
            for (int left = Math.Min(Run, terms - start); left > 0; left--, x += stride)
                run += TLanes.Load(x, count);
            total += run;
        }

        return total;
    }

    [MethodImpl(Jit.Inline)]
    private static void Put(T* y, TLanes x, int count, bool accumulate) =>
        TLanes.Store((byte*)y, accumulate ? x + TLanes.Load((byte*)y, count) : x, count);

    [MethodImpl(Jit.Inline)]
    private static T* Row(in Operand operand, int row) => (T*)(operand.Planes[0] + (row * operand.Stride));
}
