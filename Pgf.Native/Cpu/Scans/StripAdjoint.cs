using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// The adjoint of one strip. It takes the chunks last to first, and runs each state forward again from the chunk's
/// checkpoint before it goes back, so that no more than 32 steps of two states are ever stored.
/// </summary>
internal unsafe struct StripAdjoint<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int TraceLength = Recurrence<TJet, TLanes>.TraceLength;

    private readonly DiagonalScanArgs* _args;
    private readonly DiagonalScanArgs* _cotangents;
    private readonly int _stateVectors;
    private readonly Trace<TJet>* _traces;
    private readonly Step<TJet>* _dSteps;

    /// <summary><c>[states, chunk]</c>. Here the lanes run over channels, and are summed when the chunk ends.</summary>
    private readonly Coupling<TJet>* _dCouplings;

    /// <summary><c>[blocks, states]</c>.</summary>
    private readonly TJet* _dRates;
    private readonly TJet* _sums;
    private Strip<TJet, TLanes> _strip;

    public StripAdjoint(AdjointCall<DiagonalScanArgs>* call, in StripLayout layout, int strip, TJet* scratch)
    {
        _args = &call->Args;
        _cotangents = &call->Cotangents;
        _stateVectors = layout.StateVectors;
        _strip = new(_args, layout, strip, scratch);
        _traces = (Trace<TJet>*)(scratch + Strip<TJet, TLanes>.Size(_args, layout)) + 1;
        _dSteps = (Step<TJet>*)(_traces - 1 + (2 * TraceLength));
        _dCouplings = (Coupling<TJet>*)(_dSteps + Chunks.Length);
        _dRates = (TJet*)(_dCouplings + (_args->States * Chunks.Length));
        _sums = (TJet*)_args->Checkpoints + (layout.Strips.Count * layout.StartsPerStrip)
            + (strip * layout.SumsPerStrip);
    }

    public static long Size(DiagonalScanArgs* args, in StripLayout layout) =>
        Strip<TJet, TLanes>.Size(args, layout) + (8 * TraceLength) + (Chunks.Length * (4 + (2L * args->States)))
            + (layout.Blocks * args->States);

    [MethodImpl(Jit.Loop)]
    public void Run()
    {
        int states = _args->States;
        _strip.Begin(&_cotangents->StateOut);
        new Span<TJet>(_dCouplings, ((2 * Chunks.Length) + _strip.Blocks) * states).Clear();
        for (int chunk = Chunks.Count(_args->Steps) - 1; chunk >= 0; chunk--)
        {
            _strip.Enter(chunk);
            _strip.LookAt(-Chunks.Length, &_args->U, &_args->Delta, &_cotangents->U, &_cotangents->Y);
            for (int block = 0; block < _strip.Blocks; block++)
            {
                _strip.ReadSteps(block);
                ReadOutputCotangents(block);
                for (int end = _strip.Length, start; end > 0; end = start)
                {
                    start = Chunks.StretchStart(_strip.Reset, end);
                    bool reset = Chunks.IsReset(_strip.Reset, start);
                    Retreat(block, start, end, reset ? null : _strip.Checkpoint(chunk, block));
                    if (reset)
                        _strip.Forget(block);
                }

                if (_args->Discretization != Discretization.Euler && !_args->IsComplex)
                    AddLongInputCotangents();
                AddInputCotangents(block);
                if (_cotangents->Gate.IsPresent)
                    AddGateCotangents(block);
            }

            if (_args->B.IsPresent || _args->C.IsPresent)
                SumCouplings();
        }

        _strip.End(&_cotangents->StateIn);
        for (int block = 0; block < _strip.Blocks; block++)
        {
            long at = _strip.SequenceOffset(&_cotangents->A, block);
            Columns<TJet, TLanes>.Add(
                &_cotangents->A, at, _strip.StateBytes, _strip.Lanes(block), _dRates + (block * states), states);
        }
    }

    [MethodImpl(Jit.Loop)]
    private void Retreat(int block, int start, int end, TJet* startingStates)
    {
        _strip.Measure(start, end);
        for (int state = 0; state < _args->States; state += 2)
        {
            _strip.Lookahead.Step();
            var recurrence = _strip.Over(block, state, start, end);
            var dCouplings = _dCouplings + (state * Chunks.Length) + start;
            var dRate = _dRates + (block * _args->States) + state;
            if (_args->IsComplex)
            {
                ComplexStates<TJet, TLanes>.Cotangents targets = new()
                {
                    Operands = _cotangents,
                    Steps = _dSteps + start,
                    Couplings = dCouplings,
                    Rate = dRate,
                };
                _strip.Complex.Retreat(_strip, recurrence, (block, state), startingStates, targets);
                continue;
            }

            int states = Math.Min(2, _args->States - state);
            for (int i = 0; i < states; i++)
                _traces[(i * TraceLength) - 1].State = startingStates == null ? default : startingStates[state + i];
            recurrence.Traces = _traces;
            recurrence.TracesOutputs = _cotangents->Gate.IsPresent;
            recurrence.DSteps = _dSteps + start;
            recurrence.DCouplings = dCouplings;
            recurrence.DRate = dRate;
            _strip.Run<On>(ref recurrence, states);
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void ReadOutputCotangents(int block)
    {
        int count = _strip.Lanes(block);
        Operand* gate = &_args->Gate, dOutput = &_cotangents->Y;
        long gateAt = _strip.StepOffset(gate, block), yAt = _strip.StepOffset(dOutput, block);
        for (int t = 0; t < _strip.Length; t++, gateAt += gate->Stride, yAt += dOutput->Stride)
        {
            var dy = Planes<TJet, TLanes>.Load(dOutput, yAt, count);
            if (gate->IsPresent)
            {
                var z = Planes<TJet, TLanes>.Load(gate, gateAt, count);
                dy *= Activations.Silu.At(TJet.Value(z)).Of(z);
            }

            _dSteps[t].Delta = default;
            _dSteps[t].Input = default;
            _dSteps[t].LongInput = default;
            _dSteps[t].Y = dy;
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void AddLongInputCotangents()
    {
        bool isHeld = _args->Discretization == Discretization.Zoh;
        for (Step<TJet>* step = _strip.Steps, dStep = _dSteps, end = step + _strip.Length; step < end; step++, dStep++)
        {
            var dInput = dStep->LongInput;
            if (!isHeld)
            {
                dInput *= Strip<TJet, TLanes>.InverseOf(step->Delta);
                dStep->Delta -= dInput * step->LongInput;
            }

            dStep->Input += dInput;
        }
    }

    /// <summary>The adjoint of <see cref="Strip{TJet, TLanes}.ReadSteps"/>.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void AddInputCotangents(int block)
    {
        DiagonalScanArgs* args = _args, cotangents = _cotangents;
        int count = _strip.Lanes(block);
        TJet bias = _strip.Parameter(&args->DeltaBias, block), skip = _strip.Parameter(&args->Skip, block);
        TJet* sums = stackalloc TJet[2];
        long uAt = _strip.StepOffset(&args->U, block), deltaAt = _strip.StepOffset(&args->Delta, block);
        long duAt = _strip.StepOffset(&cotangents->U, block), dDeltaAt = _strip.StepOffset(&cotangents->Delta, block);
        for (int t = 0; t < _strip.Length; t++)
        {
            var u = Planes<TJet, TLanes>.Load(&args->U, uAt + (t * args->U.Stride), count);
            TJet du = _dSteps[t].Input, dDelta = _dSteps[t].Delta, dy = _dSteps[t].Y;
            if (args->InputHasDelta)
            {
                dDelta = TJet.Fma(du, u, dDelta);
                du *= _strip.Steps[t].Delta;
            }

            if (args->Softplus)
            {
                var raw = Planes<TJet, TLanes>.Load(&args->Delta, deltaAt + (t * args->Delta.Stride), count) + bias;
                dDelta *= Activations.Softplus.At(TJet.Value(raw)).SlopeOf(raw);
            }

            Planes<TJet, TLanes>.Add(&cotangents->U, duAt + (t * cotangents->U.Stride), count, TJet.Fma(dy, skip, du));
            Planes<TJet, TLanes>.Add(&cotangents->Delta, dDeltaAt + (t * cotangents->Delta.Stride), count, dDelta);
            sums[0] += dDelta;
            sums[1] = TJet.Fma(dy, u, sums[1]);
        }

        Columns<TJet, TLanes>.Add(
            &cotangents->DeltaBias, _strip.SequenceOffset(&cotangents->DeltaBias, block), 0, count, sums, 1);
        Columns<TJet, TLanes>.Add(
            &cotangents->Skip, _strip.SequenceOffset(&cotangents->Skip, block), 0, count, sums + 1, 1);
    }

    [MethodImpl(Jit.Loop)]
    private readonly void AddGateCotangents(int block)
    {
        int count = _strip.Lanes(block);
        Operand* gate = &_args->Gate, dGate = &_cotangents->Gate, dOutput = &_cotangents->Y;
        long gateAt = _strip.StepOffset(gate, block), dGateAt = _strip.StepOffset(dGate, block),
            yAt = _strip.StepOffset(dOutput, block);
        for (int t = 0; t < _strip.Length;
            t++, gateAt += gate->Stride, dGateAt += dGate->Stride, yAt += dOutput->Stride)
        {
            var z = Planes<TJet, TLanes>.Load(gate, gateAt, count);
            var dy = Planes<TJet, TLanes>.Load(dOutput, yAt, count);
            Planes<TJet, TLanes>.Add(
                dGate, dGateAt, count, dy * _strip.Steps[t].Y * Activations.Silu.At(TJet.Value(z)).SlopeOf(z));
        }
    }

    /// <summary>
    /// Sums the chunk's cotangents of B and C over the strip's channels, and clears them for the next.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    private readonly void SumCouplings()
    {
        for (int t = 0; t < _strip.Length; t++)
        {
            TJet* sums = _sums + ((_strip.Start + t) * 2L * _stateVectors);
            for (int vector = 0; vector < _stateVectors; vector++)
            {
                Coupling<TJet> sum = default;
                int first = vector * TLanes.Count;
                var lane = TLanes.Splat(Math.Min(TLanes.Count, _args->States - first));
                for (int state = Math.Min(first + TLanes.Count, _args->States) - 1; state >= first;
                    state--, lane -= TLanes.Splat(1))
                {
                    var coupling = _dCouplings + (state * Chunks.Length) + t;
                    sum.B = TJet.IfLess(TLanes.Indices, lane, Planes<TJet, TLanes>.Sum(coupling->B), sum.B);
                    sum.C = TJet.IfLess(TLanes.Indices, lane, Planes<TJet, TLanes>.Sum(coupling->C), sum.C);
                    *coupling = default;
                }

                sums[vector] = sum.B;
                sums[_stateVectors + vector] = sum.C;
            }
        }
    }
}
