using System.Numerics;
using System.Runtime.CompilerServices;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Online;

/// <summary>The step of the float64 traces. An item owns some rows of the totals, and all that add to them.</summary>
internal static unsafe class AdvanceTraces<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The totals of an item that has channels: they stay in the first-level cache.</summary>
    private const int TotalsPerItem = 2048;

    public static void Run(Workers workers, AdvanceTracesArgs args)
    {
        int items = checked((args.BySequence ? args.Batch : 1) * (args.ByState ? args.States : 1) * Pieces(&args));
        long numbers = (long)args.Batch * args.States * args.Channels * (args.Columns + 4);
        workers.For(items, numbers / items, &args, &Items);
    }

    private static int PieceChannels(AdvanceTracesArgs* args) =>
        args->ByChannel ? Math.Max(1, TotalsPerItem / args->Columns) : args->Channels;

    private static int Pieces(AdvanceTracesArgs* args) => ((args->Channels - 1) / PieceChannels(args)) + 1;

    [MethodImpl(Jit.Loop)]
    private static void Items(AdvanceTracesArgs* args, int first, int end)
    {
        for (int item = first; item < end; item++)
        {
            (int outer, int piece) = Math.DivRem(item, Pieces(args));
            (int firstSequence, int firstState) = Math.DivRem(outer, args->ByState ? args->States : 1);
            int channel = piece * PieceChannels(args), count = Math.Min(PieceChannels(args), args->Channels - channel);
            long row = args->ByChannel ? ((long)outer * args->Channels) + channel : outer;
            double* totals = (double*)args->Totals + (row * args->Columns);
            for (int sequence = 0; sequence < (args->BySequence ? 1 : args->Batch); sequence++)
            {
                for (int state = 0; state < (args->ByState ? 1 : args->States); state++)
                {
                    long index = ((long)(firstState + state) * args->Channels) + channel;
                    Channels(args, firstSequence + sequence, index, count, totals);
                }
            }
        }
    }

    /// <summary>So many adjacent numbers of one sequence's state, from an index on.</summary>
    [MethodImpl(Jit.Loop)]
    private static void Channels(AdvanceTracesArgs* args, int sequence, long index, int count, double* totals)
    {
        long size = (long)args->States * args->Channels, columns = args->Columns;
        T* cotangents = (T*)args->Cotangent.From(sequence, 0).Planes[0] + index;
        T* decays = (T*)args->Decay.From(sequence, 0).Planes[0] + index;
        T* locals = args->Local.IsPresent ? (T*)args->Local.From(sequence, 0).Planes[0] + (index * columns) : null;
        double* traces = (double*)args->Traces + (((sequence * size) + index) * columns);
        for (long channel = 0, at = 0; channel < count; channel++, totals += args->ByChannel ? columns : 0)
        {
            double cotangent = double.CreateTruncating(cotangents[channel])
                + double.CreateTruncating(cotangents[size + channel]);
            double decay = double.CreateTruncating(decays[channel]) + double.CreateTruncating(decays[size + channel]);
            long column = 0;
            for (; locals != null && column + Vector<T>.Count <= columns; column += Vector<T>.Count)
            {
                var local = Vector.Load(locals + at + column);
                if (typeof(T) == typeof(double))
                {
                    Advance(traces + at + column, totals + column, local.As<T, double>(), cotangent, decay);
                    continue;
                }

                var (narrow, upper) = (local.As<T, float>(), column + Vector<double>.Count);
                Advance(traces + at + column, totals + column, Vector.WidenLower(narrow), cotangent, decay);
                Advance(traces + at + upper, totals + upper, Vector.WidenUpper(narrow), cotangent, decay);
            }

            for (at += column; column < columns; column++, at++)
            {
                totals[column] += cotangent * traces[at];
                traces[at] = (decay * traces[at]) + (locals == null ? 0 : double.CreateTruncating(locals[at]));
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private static void Advance(double* traces, double* totals, Vector<double> local, double cotangent, double decay)
    {
        var before = Vector.Load(traces);
        (Vector.Load(totals) + (cotangent * before)).Store(totals);
        ((decay * before) + local).Store(traces);
    }
}
