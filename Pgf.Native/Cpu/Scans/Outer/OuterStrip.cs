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

    /// <summary><c>[steps, values]</c>, as is the next.</summary>
    public readonly Block<TJet, TLanes> Values;
    public readonly Block<TJet, TLanes> Results;
    public OuterChunk<TJet, TLanes> Chunk;

    /// <summary>The adjoint keeps the cotangent here.</summary>
    public MatrixState<TJet, TLanes> State;

    private const int Band = MatrixState<TJet, TLanes>.Band;

    private readonly int _sequence;
    private readonly int _firstValue;
    private readonly int _zeroPlanes;
    private readonly TJet* _starts;
    private readonly long _startJets;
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
        _startJets = layout.ChunkJets;
        _zeroPlanes = BlockProduct<TJet, TLanes>.ZeroPlanesOf(Args->Q, Args->K, Args->Gain, Args->LogDecay);

        int vectors = (Width + TLanes.Count - 1) / TLanes.Count;
        Chunk = new(call, layout, _sequence, head, ref free);
        Values = Block<TJet, TLanes>.Take(ref free, OuterScanArgs.ChunkSteps, vectors);
        Results = Block<TJet, TLanes>.Take(ref free, OuterScanArgs.ChunkSteps, vectors);
        State = new(Args->Keys, Width, ref free);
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
                State.Rounded.Transpose(Width, Checkpoint(chunk));
            Product(Chunk.FadedQueries, State.Rounded, Chunk.Length, Args->Keys).WriteTo(Results);
            Product(Chunk.Weights, Values, Chunk.Length, Chunk.Length, LeftForm.Causal).AddTo(Results);
            AddSkip(Values);
            Results.Write(&Args->Y, StepOffset(&Args->Y), Args->Y.Stride, Chunk.Length, Width);
            Expect(Chunk.Row + OuterScanArgs.ChunkSteps, &Args->Y);
            Advance(Chunk.FadedKeys, Values);
        }

        End(&Args->StateOut);
    }

    /// <summary>Reads a state or its cotangent.</summary>
    public readonly void Begin(Operand* state) => State.Read(state, Locate(state));

    public readonly void End(Operand* state) => State.Write(state, Locate(state));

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
        State.BeginChunk(Chunk.Decays);
        for (int first = 0; first < Args->Keys; first += Band)
        {
            int count = Math.Min(Band, Args->Keys - first);
            _comingValues.Step();
            _comingKeys.Step();
            var band = new Block<TJet, TLanes>(keys.Data + (first / TLanes.Count), keys.Vectors);
            Product(band, values, count, Chunk.Length, LeftForm.Transposed).WriteTo(Results);
            State.Carry(Chunk.Decays, first, count, Results.Data);
        }
    }

    private readonly (long At, long Stride, long Half) Locate(Operand* state)
    {
        long head = (long)Chunk.Head * Args->Values * (Args->KeysLead ? 1 : Args->Keys);
        long stride = (long)Args->Values * (Args->KeysLead ? Args->Heads : 1);
        long at = (_sequence * state->Stride) + ((head + _firstValue) * TLanes.ElementSize);
        return (at, stride * TLanes.ElementSize, Args->StateSize * TLanes.ElementSize);
    }
}
