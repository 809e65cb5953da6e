using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// The scan with signed decays. It does one update for every three numbers that it moves, so it can afford to run each
/// step in pairs of numbers. A strip of channels goes row by row, which lets its registers' chains overlap.
/// </summary>
internal readonly unsafe struct LinearScan : IKernel<LinearScanArgs>
{
    private const int StripWidth = 64;
    private const int CyclesPerUpdate = 16;

    public static void Forward<TJet, TLanes>(Workers workers, LinearScanArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(args->Batch * Strips(args), Cost(args, TLanes.Count), args, &Walk<TJet, TLanes>.Forward);

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<LinearScanArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        LinearScanArgs* args = &call->Args;
        workers.For(args->Batch * Strips(args), 2 * Cost(args, TLanes.Count), call, &Walk<TJet, TLanes>.Backward);
    }

    private static int Strips(LinearScanArgs* args) => ((args->Channels - 1) / StripWidth) + 1;

    private static long Cost(LinearScanArgs* args, int lanes) =>
        (long)args->Steps * (1 + (Math.Min(args->Channels, StripWidth) / lanes)) * CyclesPerUpdate;

    /// <summary>One strip of one sequence.</summary>
    private readonly struct Walk<TJet, TLanes>
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        private readonly LinearScanArgs* _args;
        private readonly long _sequence;
        private readonly long _column;
        private readonly int _channels;

        /// <summary><c>[blocks, 2]</c>: the state, or its cotangent.</summary>
        private readonly TJet* _pairs;

        private Walk(LinearScanArgs* args, int strip)
        {
            (_sequence, int within) = Math.DivRem(strip, Strips(args));
            _args = args;
            _column = (long)within * StripWidth * TLanes.ElementSize;
            _channels = Math.Min(StripWidth, args->Channels - (within * StripWidth));
            _pairs = ThreadScratch.Get<TJet>(2 * StripWidth / TLanes.Count);
        }

        private long FirstRow => _sequence * _args->Steps;

        private int Blocks => (_channels + TLanes.Count - 1) / TLanes.Count;

        [MethodImpl(Jit.Loop)]
        public static void Forward(LinearScanArgs* args, int first, int end)
        {
            for (int strip = first; strip < end; strip++)
            {
                var walk = new Walk<TJet, TLanes>(args, strip);
                walk.Move(&args->StateIn, reading: true);
                for (long row = walk.FirstRow; row < walk.FirstRow + args->Steps; row++)
                {
                    walk.ForgetIfReset(row);
                    walk.Advance(row);
                }

                walk.Move(&args->StateOut, reading: false);
            }
        }

        [MethodImpl(Jit.Loop)]
        public static void Backward(AdjointCall<LinearScanArgs>* call, int first, int end)
        {
            for (int strip = first; strip < end; strip++)
            {
                var walk = new Walk<TJet, TLanes>(&call->Args, strip);
                walk.Move(&call->Cotangents.StateOut, reading: true);
                for (long row = walk.FirstRow + call->Args.Steps - 1; row >= walk.FirstRow; row--)
                {
                    walk.Retreat(&call->Cotangents, row);
                    walk.ForgetIfReset(row);
                }

                walk.Move(&call->Cotangents.StateIn, reading: false);
            }
        }

        /// <summary>state ← decay·state + drive, and returns it rounded.</summary>
        [MethodImpl(Jit.Inline)]
        private static TJet Step(TJet decay, TJet* pair, TJet drive)
        {
            // With the decay's derivatives moved into the drive, every plane obeys the same real recurrence.
            var value = TJet.Value(decay);
            return TJet.EachPlane(TJet.Fma(decay - TJet.Constant(value), *pair, drive), new PlaneStep(value, pair));
        }

        [MethodImpl(Jit.Loop)]
        private void Advance(long row)
        {
            Operand* b = &_args->B, y = &_args->Y;
            TJet* pair = _pairs;
            long at = _column;
            for (int left = _channels; left > 0; left -= TLanes.Count, at += sizeof(TLanes), pair += 2)
            {
                var h = Step(Decay(row, at, left), pair, Planes<TJet, TLanes>.Load(b, (row * b->Stride) + at, left));
                Planes<TJet, TLanes>.Store(y, (row * y->Stride) + at, left, h);
            }
        }

        [MethodImpl(Jit.Loop)]
        private void Retreat(LinearScanArgs* cotangents, long row)
        {
            Operand* da = &cotangents->A, db = &cotangents->B, dy = &cotangents->Y;
            Operand* earlier = row == FirstRow ? &_args->StateIn : &_args->Y;
            long earlierAt = (row == FirstRow ? _sequence : row - 1) * earlier->Stride, at = _column;
            bool decayMatters = da->IsPresent && !IsReset(row);
            TJet* pair = _pairs;
            for (int left = _channels; left > 0; left -= TLanes.Count, at += sizeof(TLanes), pair += 2)
            {
                var drive = Planes<TJet, TLanes>.Load(dy, (row * dy->Stride) + at, left);
                var dh = TJet.EachPlane(drive, new PlaneStep(TLanes.Splat(1), pair));
                Planes<TJet, TLanes>.Add(db, (row * db->Stride) + at, left, dh);
                if (decayMatters)
                {
                    var before = Planes<TJet, TLanes>.Load(earlier, earlierAt + at, left);
                    Planes<TJet, TLanes>.Add(da, (row * da->Stride) + at, left, dh * before);
                }

                Step(Decay(row, at, left), pair, default);
            }
        }

        [MethodImpl(Jit.Inline)]
        private TJet Decay(long row, long at, int count) => _args->A.IsPresent
            ? Planes<TJet, TLanes>.Load(&_args->A, (row * _args->A.Stride) + at, count)
            : TJet.Constant(TLanes.Splat(1));

        [MethodImpl(Jit.Inline)]
        private bool IsReset(long row) => _args->Reset != 0 && ((int*)_args->Reset)[row] != 0;

        [MethodImpl(Jit.Inline)]
        private void ForgetIfReset(long row)
        {
            if (IsReset(row))
                new Span<TJet>(_pairs, 2 * Blocks).Clear();
        }

        private void Move(Operand* state, bool reading)
        {
            long half = (long)_args->Channels * TLanes.ElementSize, at = (_sequence * state->Stride) + _column;
            for (int block = 0; block < Blocks; block++, at += sizeof(TLanes))
            {
                int count = _channels - (block * TLanes.Count);
                if (reading)
                    Columns<TJet, TLanes>.Read(state, at, half, count, _pairs + (2 * block), 2);
                else
                    Columns<TJet, TLanes>.Write(state, at, half, count, _pairs + (2 * block), 2);
            }
        }

        [method: MethodImpl(Jit.Inline)]
        private readonly struct PlaneStep(TLanes decay, TJet* pair) : IPlaneOperation<TLanes>
        {
            [MethodImpl(Jit.Inline)]
            public TLanes Apply(int plane, TLanes x)
            {
                TLanes* high = (TLanes*)pair + plane, low = (TLanes*)(pair + 1) + plane;
                Pair<TLanes>.Fma(new(decay), new(*high, *low), new(x)).Keep(high, low);
                return *high;
            }
        }
    }
}
