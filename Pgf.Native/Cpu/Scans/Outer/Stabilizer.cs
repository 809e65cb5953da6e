using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>
/// The running maximum behind exponential gates. Lanes run over heads. It is a pair of numbers at every step: a forget
/// gate near 1 moves it by less than its own rounding, and the gates that are relative to it would drift.
/// </summary>
internal readonly unsafe struct Stabilizer : IKernel<StabilizerArgs>
{
    private const int CyclesPerStep = 30;

    public static void Forward<TJet, TLanes>(Workers workers, StabilizerArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(
            Column<TJet, TLanes>.Count(args), (long)args->Steps * CyclesPerStep, args, &Column<TJet, TLanes>.Forward);

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<StabilizerArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(
            Column<TJet, TLanes>.Count(&call->Args),
            (long)call->Args.Steps * CyclesPerStep,
            call,
            &Column<TJet, TLanes>.Adjoint);

    /// <summary>One register of one sequence's heads.</summary>
    private readonly struct Column<TJet, TLanes>(StabilizerArgs* args, int index)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        private readonly long _sequence = index % args->Batch;
        private readonly int _head = index / args->Batch * TLanes.Count;

        public static int Count(StabilizerArgs* args) =>
            args->Batch * ((args->Heads + TLanes.Count - 1) / TLanes.Count);

        public static void Forward(StabilizerArgs* args, int first, int end)
        {
            for (int index = first; index < end; index++)
                new Column<TJet, TLanes>(args, index).Advance();
        }

        public static void Adjoint(AdjointCall<StabilizerArgs>* call, int first, int end)
        {
            for (int index = first; index < end; index++)
                new Column<TJet, TLanes>(&call->Args, index).Retreat(&call->Cotangents);
        }

        [MethodImpl(Jit.Loop)]
        private void Advance()
        {
            TJet high = Load(&args->StateIn, _sequence), low = Load(&args->StateIn, _sequence, 1);
            for (long row = _sequence * args->Steps, end = row + args->Steps; row < end; row++)
            {
                if (IsReset(row))
                    high = low = default;
                TJet input = Load(&args->LogInput, row), change = Load(&args->LogForget, row) + low;
                var lead = high - input + change;
                var sign = TJet.Value(lead);
                Carry<TJet, TLanes>.Split(high, change, &high, &low);
                high = TJet.IfLess(sign, default, input, high);
                low = TJet.IfLess(sign, default, default, low);
                Store(&args->Y, row, 0, TJet.IfLess(sign, default, lead, default));
                Store(&args->Y, row, 1, TJet.IfLess(sign, default, default, default(TJet) - lead));
                Store(&args->Y, row, 2, high);
            }

            Store(&args->StateOut, _sequence, 0, high);
            Store(&args->StateOut, _sequence, 1, low);
        }

        [MethodImpl(Jit.Loop)]
        private void Retreat(StabilizerArgs* cotangents)
        {
            TJet high = Load(&cotangents->StateOut, _sequence), low = Load(&cotangents->StateOut, _sequence, 1);
            for (long first = _sequence * args->Steps, row = first + args->Steps - 1; row >= first; row--)
            {
                var sign = TJet.Value(Load(&args->Y, row));
                var dLead = TJet.IfLess(
                    sign, default, Load(&cotangents->Y, row), default(TJet) - Load(&cotangents->Y, row, 1));
                Carry<TJet, TLanes>.Split(
                    high, Load(&cotangents->Y, row, 2) + TJet.IfLess(sign, default, low, low + dLead), &high, &low);
                Add(&cotangents->LogInput, row, TJet.IfLess(sign, default, high, default) - dLead);
                high = TJet.IfLess(sign, default, dLead, high);
                low = TJet.IfLess(sign, default, default, low);
                Add(&cotangents->LogForget, row, high);
                if (IsReset(row))
                    high = low = default;
            }

            Store(&cotangents->StateIn, _sequence, 0, high);
            Store(&cotangents->StateIn, _sequence, 1, low);
        }

        [MethodImpl(Jit.Inline)]
        private bool IsReset(long row) => args->Reset != 0 && ((int*)args->Reset)[row] != 0;

        [MethodImpl(Jit.Inline)]
        private long At(Operand* operand, long row, long part) =>
            (row * operand->Stride) + (((part * args->Heads) + _head) * TLanes.ElementSize);

        // A step's time is that of its chain of sums, so calls cost little, and inlined they would be too much for the
        // JIT.
        [MethodImpl(Jit.Loop)]
        private TJet Load(Operand* operand, long row, int part = 0) =>
            Planes<TJet, TLanes>.Load(operand, At(operand, row, part), args->Heads - _head);

        [MethodImpl(Jit.Loop)]
        private void Store(Operand* operand, long row, int part, TJet x) =>
            Planes<TJet, TLanes>.Store(operand, At(operand, row, part), args->Heads - _head, x);

        [MethodImpl(Jit.Loop)]
        private void Add(Operand* operand, long row, TJet x) =>
            Planes<TJet, TLanes>.Add(operand, At(operand, row, 0), args->Heads - _head, x);
    }
}
