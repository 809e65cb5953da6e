using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>One strip of the outer-product scan: keeps its state in scratch, and takes it through the chunks.</summary>
internal unsafe struct OuterStrip<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public readonly OuterScanArgs* Args;

    /// <summary>The strip's values.</summary>
    public readonly int Width;

    /// <summary>
    /// <c>[keys, values]</c>, with rows of zeros up to a whole register. The adjoint keeps the cotangent here.
    /// </summary>
    public readonly Block<TJet, TLanes> State;

    /// <summary><c>[steps, values]</c>, as is the next.</summary>
    public readonly Block<TJet, TLanes> Values;
    public readonly Block<TJet, TLanes> Results;
    public OuterChunk<TJet, TLanes> Chunk;

    /// <summary>Keys whose share of a chunk is summed, and then carried while it is in the nearest cache.</summary>
    private const int Band = 16;

    /// <summary>
    /// A chunk's log decay below which a state outlives eight roundings at most, and needs no remainder.
    /// </summary>
    private const double FastDecay = -0.125;

    private readonly Block<TJet, TLanes> _remainders;
    private readonly int _sequence;
    private readonly int _firstValue;
    private readonly int _zeroPlanes;
    private readonly TJet* _starts;
    private readonly long _startJets;
    private bool _hasRemainders = true;
    private Lookahead _comingValues;
    private Lookahead _comingKeys;

    public OuterStrip(OuterCall* call, in OuterLayout layout, int strip, ref TJet* free)
    {
        Args = &call->Args;
        (int place, int within) = Math.DivRem(strip, layout.PerHead);
        (_sequence, int head) = Math.DivRem(place, Args->Heads);
        _firstValue = within * layout.Width;
        Width = Math.Min(layout.Width, Args->Values - _firstValue);
        _starts = Args->Checkpoints == 0 ? null : (TJet*)Args->Checkpoints + (strip * layout.StartsPerStrip);
        _startJets = (long)layout.Width * layout.KeyVectors;
        _zeroPlanes = ZeroPlanes(Args);

        int vectors = (Width + TLanes.Count - 1) / TLanes.Count;
        Chunk = new(call, layout, _sequence, head, ref free);
        Values = Block<TJet, TLanes>.Take(ref free, OuterScanArgs.ChunkSteps, vectors);
        Results = Block<TJet, TLanes>.Take(ref free, OuterScanArgs.ChunkSteps, vectors);
        State = Block<TJet, TLanes>.Take(ref free, layout.KeyVectors * TLanes.Count, vectors);
        _remainders = Block<TJet, TLanes>.Take(ref free, Args->Keys, vectors);
    }

    private readonly long ValueColumn => (((long)Chunk.Head * Args->Values) + _firstValue) * TLanes.ElementSize;

    [MethodImpl(Jit.Loop)]
    public void Forward()
    {
        Begin(&Args->StateIn);
        for (int chunk = 0; chunk < Args->Chunks; chunk++)
        {
            Enter(chunk);
            if (_starts != null)
                State.Transpose(Width, Checkpoint(chunk));
            Product(Chunk.FadedQueries, State, Chunk.Length, Args->Keys).WriteTo(Results);
            Product(Chunk.Weights, Values, Chunk.Length, Chunk.Length, LeftForm.Causal).AddTo(Results);
            AddSkip(Values);
            Results.Write(&Args->Y, StepOffset(&Args->Y), Args->Y.Stride, Chunk.Length, Width);
            Expect(Chunk.Row + OuterScanArgs.ChunkSteps, &Args->Y);
            Advance(Chunk.FadedKeys, Values);
        }

        End(&Args->StateOut);
    }

    /// <summary>Reads a state or its cotangent.</summary>
    public readonly void Begin(Operand* state)
    {
        (long at, long stride, long half) = Locate(state);
        State.Read(state, at, stride, Args->Keys, Width);
        State.Clear(Args->Keys, (Chunk.Keys.Vectors * TLanes.Count) - Args->Keys);
        _remainders.Read(state, at + half, stride, Args->Keys, Width);
    }

    public readonly void End(Operand* state)
    {
        (long at, long stride, long half) = Locate(state);
        State.Write(state, at, stride, Args->Keys, Width);
        _remainders.Write(state, at + half, stride, Args->Keys, Width);
    }

    [MethodImpl(Jit.Loop)]
    public void Enter(int chunk)
    {
        Chunk.Enter(chunk);
        Values.Read(&Args->V, StepOffset(&Args->V), Args->V.Stride, Chunk.Length, Width);
    }

    /// <summary>Has the coming chunk's operands fetched while the state is carried.</summary>
    [MethodImpl(Jit.Loop)]
    public void Expect(long row, Operand* results)
    {
        int turns = (Args->Keys + Band - 1) / Band;
        _comingValues = new(Width * TLanes.ElementSize, OuterScanArgs.ChunkSteps, turns);
        _comingValues.Add(&Args->V, row, ValueColumn);
        _comingValues.Add(results, row, ValueColumn);
        _comingKeys = new(Args->Keys * TLanes.ElementSize, OuterScanArgs.ChunkSteps, turns);
        if (Args->Groups < Args->Heads)
            return;
        _comingKeys.Add(&Args->Q, row, Chunk.KeyColumn);
        _comingKeys.Add(&Args->K, row, Chunk.KeyColumn);
        if (Args->DecaysByKey)
            _comingKeys.Add(&Args->LogDecay, row, (long)Chunk.Head * Args->Keys * TLanes.ElementSize);
    }

    /// <summary>The state at the start of a chunk, as <c>[values, keys]</c>.</summary>
    public readonly Block<TJet, TLanes> Checkpoint(int chunk) =>
        new(_starts + (chunk * _startJets), Chunk.Keys.Vectors);

    public readonly long StepOffset(Operand* operand) => (Chunk.Row * operand->Stride) + ValueColumn;

    /// <summary>A product whose left factor is one of the chunk's.</summary>
    public readonly BlockProduct<TJet, TLanes> Product(
        Block<TJet, TLanes> left, Block<TJet, TLanes> right, int rows, int depth, LeftForm form = LeftForm.Plain) =>
        new(left, right, rows, depth) { Form = form, ZeroPlanes = _zeroPlanes };

    [MethodImpl(Jit.Loop)]
    public readonly void AddSkip(Block<TJet, TLanes> values)
    {
        for (int t = 0; t < Chunk.Length && Args->Skip.IsPresent; t++)
        {
            var skip = OuterChunk<TJet, TLanes>.OfHead(&Args->Skip, Chunk.Row + t, Chunk.Head);
            for (TJet* value = values[t], result = Results[t], end = value + values.Vectors; value < end;
                value++, result++)
            {
                *result = TJet.Fma(skip, *value, *result);
            }
        }
    }

    /// <summary>State ← the chunk's decay · State + keysᵀ·values. It overwrites <see cref="Results"/>.</summary>
    [MethodImpl(Jit.Loop)]
    public void Advance(Block<TJet, TLanes> keys, Block<TJet, TLanes> values)
    {
        bool exact = !ForgetsFast();
        if (_hasRemainders && !exact)
            _remainders.Clear(0, Args->Keys);
        _hasRemainders = exact;
        for (int first = 0; first < Args->Keys; first += Band)
        {
            int count = Math.Min(Band, Args->Keys - first);
            _comingValues.Step();
            _comingKeys.Step();
            var band = new Block<TJet, TLanes>(keys.Data + (first / TLanes.Count), keys.Vectors);
            Product(band, values, count, Chunk.Length, LeftForm.Transposed).WriteTo(Results);
            if (exact)
                CarryExactly(first, count);
            else
                CarryPlainly(first, count);
        }
    }

    /// <summary>The planes that no query, key, gain or decay has.</summary>
    private static int ZeroPlanes(OuterScanArgs* args)
    {
        int zero = 0;
        for (int plane = 1; plane < Jets.MostPlanes; plane++)
        {
            nint fromKeys = args->K.Planes[plane] | args->Gain.Planes[plane];
            if ((fromKeys | args->Q.Planes[plane] | args->LogDecay.Planes[plane]) == 0)
                zero |= 1 << plane;
        }

        // A second derivative arises from two first ones.
        return TJet.Order == 2 && (zero & 0b110) == 0 ? 0 : zero;
    }

    private readonly (long At, long Stride, long Half) Locate(Operand* state)
    {
        long head = (long)Chunk.Head * Args->Values * (Args->KeysLead ? 1 : Args->Keys);
        long stride = (long)Args->Values * (Args->KeysLead ? Args->Heads : 1);
        long at = (_sequence * state->Stride) + ((head + _firstValue) * TLanes.ElementSize);
        return (at, stride * TLanes.ElementSize, Args->StateSize * TLanes.ElementSize);
    }

    [MethodImpl(Jit.Inline)]
    private readonly bool ForgetsFast()
    {
        bool fast = true;
        for (int vector = 0; vector < Chunk.LogDecay.Vectors; vector++)
        {
            var keys = TLanes.Splat(Args->Keys - (vector * TLanes.Count));
            var log = TLanes.IfLess(TLanes.Indices, keys, TJet.Value(Chunk.LogDecay.Data[vector]), TLanes.Splat(-1));
            fast &= TLanes.AllLess(log, TLanes.Splat(FastDecay));
        }

        return fast;
    }

    [MethodImpl(Jit.Loop)]
    private readonly void CarryPlainly(int first, int count)
    {
        TJet* local = Results.Data, state = State[first];
        int keysAlike = Args->DecaysByKey ? 1 : count;
        for (int key = first; key < first + count; key += keysAlike)
        {
            var decay = Chunk.LogDecay.Element(1, key * Chunk.DecayStep);
            for (TJet* end = local + (keysAlike * State.Vectors); local < end; local++, state++)
                *state = Planes<TJet, TLanes>.Flush(TJet.Fma(decay, *state, *local));
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void CarryExactly(int first, int count)
    {
        TJet* local = Results.Data, state = State[first], remainder = _remainders[first];
        int keysAlike = Args->DecaysByKey ? 1 : count;
        for (int key = first; key < first + count; key += keysAlike)
        {
            var decay = new Carry<TJet, TLanes>.Decay(Chunk.LogDecay.Element(0, key * Chunk.DecayStep));
            for (TJet* end = local + (keysAlike * State.Vectors); local < end; local++, state++, remainder++)
                decay.Across(*local, state, remainder);
        }
    }
}
