using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>One strip of the diagonal scan: copies each chunk of its operands to scratch, and runs its states over it.</summary>
internal unsafe struct Strip<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Of many states, so many are summed plainly at a time, so that the output's error does not grow with them.</summary>
    private const int StatesPerSum = 8;

    public readonly DiagonalScanArgs* Args;
    public readonly int Blocks;

    /// <summary><c>[blocks, states]</c>, as are the next two. The adjoint keeps the state's cotangent in those.</summary>
    public readonly TJet* Rates;
    public readonly TJet* States;
    public readonly TJet* Remainders;
    public readonly Step<TJet>* Steps;
    public readonly ComplexStates<TJet, TLanes> Complex;

    /// <summary>The first step of the current chunk, and how many it has.</summary>
    public int Start;
    public int Length;
    public Lookahead Lookahead;

    private readonly StripLayout _layout;
    private readonly int _sequence;
    private readonly int _group;
    private readonly int _firstChannel;
    private readonly int _channels;

    /// <summary><c>[state vectors, chunk]</c>.</summary>
    private readonly Coupling<TJet>* _couplings;
    private readonly TJet* _duration;
    private readonly TJet* _totals;
    private readonly TJet* _starts;
    private TLanes _leastDelta;
    private TLanes _greatestDelta;

    public Strip(DiagonalScanArgs* args, in StripLayout layout, int strip, TJet* scratch)
    {
        Args = args;
        _layout = layout;
        (_sequence, _group, _firstChannel, _channels) = layout.Locate(strip);
        Blocks = (_channels + TLanes.Count - 1) / TLanes.Count;
        _starts = args->Checkpoints == 0 ? null : (TJet*)args->Checkpoints + (strip * layout.StartsPerStrip);
        Rates = scratch;
        States = Rates + (layout.Blocks * args->States);
        Remainders = States + (layout.Blocks * args->States);
        _duration = Remainders + (layout.Blocks * args->States);
        _totals = _duration + 2;
        Steps = (Step<TJet>*)(_totals + Chunks.Length);
        _couplings = (Coupling<TJet>*)(Steps + Chunks.Length);
        Complex = new(args, layout.Blocks, Rates, (TJet*)(_couplings + (layout.StateVectors * Chunks.Length)));
    }

    public readonly int* Reset => Args->Reset == 0 ? null : (int*)Args->Reset + Row;

    /// <summary>Bytes from one state to the next in a per-sequence operand.</summary>
    public readonly long StateBytes => (long)Args->Channels * TLanes.ElementSize;

    private readonly long Row
    {
        [MethodImpl(Jit.Inline)]
        get => ((long)_sequence * Args->Steps) + Start;
    }

    public static long Size(DiagonalScanArgs* args, in StripLayout layout) =>
        (3L * layout.Blocks * args->States) + 2 + (Chunks.Length * (4 + (2L * layout.StateVectors)))
        + ComplexStates<TJet, TLanes>.Size(args, layout.Blocks);

    [MethodImpl(Jit.Loop)]
    public void Forward()
    {
        Begin(&Args->StateIn);
        for (int chunk = 0; chunk < Chunks.Count(Args->Steps); chunk++)
        {
            Enter(chunk);
            LookAt(Chunks.Length, &Args->U, &Args->Delta, &Args->Gate, &Args->Y);
            if (_starts != null)
                new Span<TJet>(States, Blocks * Args->States).CopyTo(new Span<TJet>(Checkpoint(chunk, 0), Blocks * Args->States));
            for (int block = 0; block < Blocks; block++)
            {
                ReadSteps(block);
                for (int start = 0, end; start < Length; start = end)
                {
                    end = Chunks.StretchEnd(Reset, start, Length);
                    if (Chunks.IsReset(Reset, start))
                        Forget(block);
                    Advance(block, start, end);
                }

                WriteOutputs(block);
            }
        }

        End(&Args->StateOut);
    }

    /// <summary>Reads the rates, and a state or its cotangent.</summary>
    public readonly void Begin(Operand* state)
    {
        int states = Args->States;
        for (int block = 0; block < Blocks; block++)
        {
            long at = SequenceOffset(state, block);
            int count = Lanes(block);
            Columns<TJet, TLanes>.Read(&Args->A, SequenceOffset(&Args->A, block), StateBytes, count, Rates + (block * states), states);
            Columns<TJet, TLanes>.Read(state, at, StateBytes, count, States + (block * states), states);
            Columns<TJet, TLanes>.Read(state, at + (states * StateBytes), StateBytes, count, Remainders + (block * states), states);
        }
    }

    public readonly void End(Operand* state)
    {
        int states = Args->States;
        for (int block = 0; block < Blocks; block++)
        {
            long at = SequenceOffset(state, block);
            int count = Lanes(block);
            Columns<TJet, TLanes>.Write(state, at, StateBytes, count, States + (block * states), states);
            Columns<TJet, TLanes>.Write(state, at + (states * StateBytes), StateBytes, count, Remainders + (block * states), states);
        }
    }

    /// <summary>Moves to a chunk, and reads its B and C.</summary>
    [MethodImpl(Jit.Loop)]
    public void Enter(int chunk)
    {
        Start = chunk * Chunks.Length;
        Length = Math.Min(Chunks.Length, Args->Steps - Start);
        Operand* b = &Args->B, c = &Args->C;
        for (int vector = 0; vector < _layout.StateVectors; vector++)
        {
            int count = Args->States - (vector * TLanes.Count);
            long at = (((long)_group * Args->States) + (vector * TLanes.Count)) * TLanes.ElementSize;
            var coupling = _couplings + (vector * Chunks.Length);
            for (long row = Row, end = row + Length; row < end; row++, coupling++)
            {
                coupling->B = Planes<TJet, TLanes>.Load(b, (row * b->Stride) + at, count);
                coupling->C = Planes<TJet, TLanes>.Load(c, (row * c->Stride) + at, count);
            }
        }
    }

    /// <summary>Aims the lookahead at this strip's columns of four operands, a chunk before or after this one.</summary>
    public void LookAt(int steps, Operand* a, Operand* b, Operand* c, Operand* d)
    {
        Lookahead =
            new Lookahead(Blocks * sizeof(TLanes), Chunks.Length, Blocks * Args->States / (Args->IsComplex ? 2 : 1));
        foreach (nint operand in (ReadOnlySpan<nint>)[(nint)a, (nint)b, (nint)c, (nint)d])
            Lookahead.Add((Operand*)operand, Row + steps, Column(0));
    }

    [MethodImpl(Jit.Loop)]
    public readonly void ReadSteps(int block)
    {
        DiagonalScanArgs* args = Args;
        int count = Lanes(block);
        var bias = Parameter(&args->DeltaBias, block);
        var skip = Parameter(&args->Skip, block);
        long deltaAt = StepOffset(&args->Delta, block), uAt = StepOffset(&args->U, block);
        for (Step<TJet>* step = Steps, end = step + Length; step < end; step++, deltaAt += args->Delta.Stride, uAt += args->U.Stride)
        {
            var delta = Planes<TJet, TLanes>.Load(&args->Delta, deltaAt, count) + bias;
            if (args->Softplus)
                delta = Activations.Softplus.At(TJet.Value(delta)).Of(delta);
            var u = Planes<TJet, TLanes>.Load(&args->U, uAt, count);
            step->Delta = delta;
            step->Input = args->InputHasDelta ? delta * u : u;
            step->Y = skip * u;
        }
    }

    /// <summary>Sums Δ over a stretch, by Kahan's method, and finds its range.</summary>
    [MethodImpl(Jit.Loop)]
    public void Measure(int start, int end)
    {
        // Four steps are added plainly at a time: that rounds little, and shortens the chain of dependent sums.
        TJet sum = default, lost = default;
        TLanes least = TJet.Value(Steps[start].Delta), greatest = least;
        for (int t = start; t < end;)
        {
            TJet term = default;
            for (int stop = Math.Min(t + 4, end); t < stop; t++)
            {
                var delta = Steps[t].Delta;
                term += delta;
                least = TLanes.Min(least, TJet.Value(delta));
                greatest = TLanes.Max(greatest, TJet.Value(delta));
            }

            term -= lost;
            var next = sum + term;
            lost = next - sum - term;
            sum = next;
        }

        *_duration = sum;
        _leastDelta = least;
        _greatestDelta = TLanes.Max(greatest, -least);
    }

    /// <summary>The inner loops' view of one state over the stretch that was last measured.</summary>
    [MethodImpl(Jit.Inline)]
    public readonly Recurrence<TJet, TLanes> Over(int block, int state, int start, int end)
    {
        (uint vector, uint lane) = Math.DivRem((uint)state, (uint)TLanes.Count);
        int index = (block * Args->States) + state;
        return new()
        {
            Steps = Steps + start,
            Length = end - start,
            Lane = (byte*)(_couplings + (vector * Chunks.Length) + start) + (lane * TLanes.ElementSize),
            Rate = Rates + index,
            State = States + index,
            Remainder = Remainders + index,
            Duration = _duration,
        };
    }

    /// <summary>Runs the cheapest loop that is exact for this state's range of ΔA.</summary>
    [MethodImpl(Jit.Inline)]
    public readonly void Advance<TExact, TTraced>(in Recurrence<TJet, TLanes> recurrence)
        where TExact : struct, ISwitch
        where TTraced : struct, ISwitch
    {
        if (Args->Discretization == Discretization.Euler)
            recurrence.Advance<EulerStep, Off, TExact, TTraced>();
        else if (Args->Discretization == Discretization.Zoh)
            AdvanceWithGain<On, TExact, TTraced>(recurrence);
        else
            AdvanceWithGain<Off, TExact, TTraced>(recurrence);
    }

    [MethodImpl(Jit.Inline)]
    public readonly bool ForgetsFast(in Recurrence<TJet, TLanes> recurrence) =>
        Carry<TJet, TLanes>.IsNeedless(TJet.Value(*_duration) * TJet.Value(*recurrence.Rate));

    public readonly void Forget(int block)
    {
        new Span<TJet>(States + (block * Args->States), Args->States).Clear();
        new Span<TJet>(Remainders + (block * Args->States), Args->States).Clear();
    }

    /// <summary>Where the forward call keeps a block's states at the start of a chunk.</summary>
    public readonly TJet* Checkpoint(long chunk, int block) => _starts + (((chunk * _layout.Blocks) + block) * Args->States);

    [MethodImpl(Jit.Inline)]
    public readonly TJet Parameter(Operand* operand, int block) =>
        Planes<TJet, TLanes>.Load(operand, SequenceOffset(operand, block), Lanes(block));

    [MethodImpl(Jit.Inline)]
    public readonly int Lanes(int block) => _channels - (block * TLanes.Count);

    [MethodImpl(Jit.Inline)]
    public readonly long SequenceOffset(Operand* operand, int block) => (_sequence * operand->Stride) + Column(block);

    [MethodImpl(Jit.Inline)]
    public readonly long StepOffset(Operand* operand, int block) => (Row * operand->Stride) + Column(block);

    [MethodImpl(Jit.Inline)]
    private readonly long Column(int block) => ((long)_firstChannel * TLanes.ElementSize) + (block * sizeof(TLanes));

    [MethodImpl(Jit.Inline)]
    private readonly void AdvanceWithGain<THeld, TExact, TTraced>(in Recurrence<TJet, TLanes> recurrence)
        where THeld : struct, ISwitch
        where TExact : struct, ISwitch
        where TTraced : struct, ISwitch
    {
        var rate = TLanes.Abs(TJet.Value(*recurrence.Rate));
        if (TLanes.AllLess(TLanes.Splat(1), _leastDelta * rate))
            recurrence.Advance<LongStep, THeld, TExact, TTraced>();
        else if (TLanes.AllLess(_greatestDelta * rate, TLanes.Splat(1)))
            recurrence.Advance<ShortStep, THeld, TExact, TTraced>();
        else
            recurrence.Advance<AnyStep, THeld, TExact, TTraced>();
    }

    [MethodImpl(Jit.Loop)]
    private void Advance(int block, int start, int end)
    {
        Measure(start, end);
        for (int state = 0; state < Args->States; state++)
        {
            Lookahead.Step();
            var recurrence = Over(block, state, start, end);
            if (Args->IsComplex)
                Complex.Advance(this, recurrence, block, state++);
            else if (ForgetsFast(recurrence))
                Advance<Off, Off>(recurrence);
            else
                Advance<On, Off>(recurrence);
            if (Args->States > 2 * StatesPerSum && (state % StatesPerSum == StatesPerSum - 1 || state == Args->States - 1))
                SetOutputsAside(start, end, isFirst: state < StatesPerSum, isLast: state == Args->States - 1);
        }
    }

    /// <summary>Moves the outputs' sums into totals, and leaves behind what that rounds away. In the end it adds both.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void SetOutputsAside(int start, int end, bool isFirst, bool isLast)
    {
        for (int t = start; t < end; t++)
        {
            Carry<TJet, TLanes>.Split(isFirst ? default : _totals[t], Steps[t].Y, _totals + t, &Steps[t].Y);
            if (isLast)
                Steps[t].Y += _totals[t];
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void WriteOutputs(int block)
    {
        DiagonalScanArgs* args = Args;
        int count = Lanes(block);
        long gateAt = StepOffset(&args->Gate, block), yAt = StepOffset(&args->Y, block);
        for (Step<TJet>* step = Steps, end = step + Length; step < end; step++, gateAt += args->Gate.Stride, yAt += args->Y.Stride)
        {
            var y = step->Y;
            if (args->Gate.IsPresent)
            {
                var z = Planes<TJet, TLanes>.Load(&args->Gate, gateAt, count);
                y *= Activations.Silu.At(TJet.Value(z)).Of(z);
            }

            Planes<TJet, TLanes>.Store(&args->Y, yAt, count, y);
        }
    }
}
