using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans;

/// <summary>
/// One strip of the diagonal scan: copies each chunk of its operands to scratch, and runs its states over it.
/// </summary>
internal unsafe partial struct Strip<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>
    /// Of many states, so many are summed plainly at a time, so that the output's error does not grow with them.
    /// </summary>
    private const int StatesPerSum = 8;

    public readonly DiagonalScanArgs* Args;
    public readonly int Blocks;

    /// <summary>
    /// <c>[blocks, states]</c>, as are the next two. The adjoint keeps the state's cotangent in those.
    /// </summary>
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
    private readonly bool _ratesAreFixed;
    private Decays<TLanes> _decays;
    private TLanes _leastDelta;
    private TLanes _greatestDelta;

    public Strip(DiagonalScanArgs* args, in StripLayout layout, int strip, TJet* scratch)
    {
        Args = args;
        _layout = layout;
        (_sequence, _group, _firstChannel, _channels) = layout.Strips[strip];
        Blocks = (_channels + TLanes.Count - 1) / TLanes.Count;
        _starts = args->Checkpoints == 0 ? null : (TJet*)args->Checkpoints + (strip * layout.StartsPerStrip);
        Rates = scratch;
        States = Rates + (layout.Blocks * args->States);
        Remainders = States + (layout.Blocks * args->States);
        _duration = Remainders + (layout.Blocks * args->States);
        _totals = _duration + 3;
        _decays = new((TLanes*)(_totals + Chunks.Length), sizeof(Step<TJet>));
        Steps = (Step<TJet>*)(_decays.Values + (2 * Chunks.Length));
        _couplings = (Coupling<TJet>*)(Steps + Chunks.Length);
        Complex = new(args, layout.Blocks, Rates, (TJet*)(_couplings + (layout.StateVectors * Chunks.Length)));
        _ratesAreFixed = args->A.IsConstant;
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
        (3L * layout.Blocks * args->States) + 3 + (Chunks.Length * (7 + (2L * layout.StateVectors)))
        + ComplexStates<TJet, TLanes>.Size(args, layout.Blocks);

    [MethodImpl(Jit.Loop)]
    public void Forward()
    {
        Begin(&Args->StateIn);
        for (int chunk = 0; chunk < Chunks.Count(Args->Steps); chunk++)
        {
            Enter(chunk);
            if (Args->Steps < Args->States)
                LookAtNextStrip();
            else
                LookAt(Chunks.Length, &Args->U, &Args->Delta, &Args->Gate, &Args->Y);
            if (_starts != null)
            {
                new Span<TJet>(States, Blocks * Args->States)
                    .CopyTo(new Span<TJet>(Checkpoint(chunk, 0), Blocks * Args->States));
            }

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
            Columns<TJet, TLanes>.Read(
                &Args->A, SequenceOffset(&Args->A, block), StateBytes, count, Rates + (block * states), states);
            Columns<TJet, TLanes>.Read(state, at, StateBytes, count, States + (block * states), states);
            Columns<TJet, TLanes>.Read(
                state, at + (states * StateBytes), StateBytes, count, Remainders + (block * states), states);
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
            Columns<TJet, TLanes>.Write(
                state, at + (states * StateBytes), StateBytes, count, Remainders + (block * states), states);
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

    /// <summary>
    /// Aims the lookahead at this strip's columns of four operands, a chunk before or after this one.
    /// </summary>
    public void LookAt(int steps, Operand* a, Operand* b, Operand* c, Operand* d)
    {
        Lookahead.Begin(Chunks.Length, Blocks * ((Args->States + 1) / 2));

        // A strip that takes half of each row reads nearly in order, which the processor's own prefetcher follows.
        if (Args->Channels <= 2 * _layout.Width)
            return;
        foreach (nint operand in (ReadOnlySpan<nint>)[(nint)a, (nint)b, (nint)c, (nint)d])
            Lookahead.Add((Operand*)operand, Row + steps, Column(0), Blocks * sizeof(TLanes));
    }

    [MethodImpl(Jit.Loop)]
    public readonly void ReadSteps(int block)
    {
        DiagonalScanArgs* args = Args;
        int count = Lanes(block);
        var bias = Parameter(&args->DeltaBias, block);
        var skip = Parameter(&args->Skip, block);
        long deltaAt = StepOffset(&args->Delta, block), uAt = StepOffset(&args->U, block);
        for (Step<TJet>* step = Steps, end = step + Length; step < end;
            step++, deltaAt += args->Delta.Stride, uAt += args->U.Stride)
        {
            var delta = Planes<TJet, TLanes>.Load(&args->Delta, deltaAt, count) + bias;
            if (args->Softplus)
                delta = Activations.Softplus.At(TJet.Value(delta)).Of(delta);
            var u = Planes<TJet, TLanes>.Load(&args->U, uAt, count);
            step->Delta = delta;
            step->Input = args->InputHasDelta ? delta * u : u;
            step->Y = skip * u;
        }

        if (args->Discretization != Discretization.Euler && !args->IsComplex)
            SetLongInputs();
    }

    /// <summary>1/Δ, and zero where the step is too short to be a <see cref="LongStep"/>.</summary>
    [MethodImpl(Jit.Inline)]
    public static TJet InverseOf(TJet delta) => TJet.IfLess(
        TJet.Value(delta),
        TLanes.Splat(LongStep.LeastDelta),
        default,
        Functions.Reciprocal.At(TJet.Value(delta)).Of(delta));

    public readonly void Forget(int block)
    {
        new Span<TJet>(States + (block * Args->States), Args->States).Clear();
        new Span<TJet>(Remainders + (block * Args->States), Args->States).Clear();
    }

    /// <summary>Where the forward call keeps a block's states at the start of a chunk.</summary>
    public readonly TJet* Checkpoint(long chunk, int block) =>
        _starts + (((chunk * _layout.Blocks) + block) * Args->States);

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

    /// <summary>For a call so short that its time goes to reading the rates and the states.</summary>
    [MethodImpl(Jit.Loop)]
    private void LookAtNextStrip()
    {
        Lookahead.Begin(Args->States, Blocks * ((Args->States + 1) / 2));
        Operand rates = Args->A with { Stride = StateBytes }, state = Args->StateIn with { Stride = StateBytes };
        Lookahead.Add(&rates, 0, SequenceOffset(&Args->A, Blocks), Blocks * sizeof(TLanes));
        Lookahead.Add(&state, 0, SequenceOffset(&Args->StateIn, Blocks), Blocks * sizeof(TLanes));
        Lookahead.Add(&state, Args->States, SequenceOffset(&Args->StateIn, Blocks), Blocks * sizeof(TLanes));
    }

    [MethodImpl(Jit.Loop)]
    private readonly void SetLongInputs()
    {
        bool isHeld = Args->Discretization == Discretization.Zoh;
        for (Step<TJet>* step = Steps, end = step + Length; step < end; step++)
        {
            if (isHeld)
                step->LongInput = step->Input;
            else
                step->LongInput = step->Input * InverseOf(step->Delta);
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void WriteOutputs(int block)
    {
        DiagonalScanArgs* args = Args;
        int count = Lanes(block);
        long gateAt = StepOffset(&args->Gate, block), yAt = StepOffset(&args->Y, block);
        for (Step<TJet>* step = Steps, end = step + Length; step < end;
            step++, gateAt += args->Gate.Stride, yAt += args->Y.Stride)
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
