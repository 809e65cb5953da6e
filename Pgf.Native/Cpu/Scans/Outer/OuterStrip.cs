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
    private readonly Lookahead* _ahead;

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
        _ahead = Lookahead.Take(ref free);
    }

    private readonly long ValueColumn => (((long)Chunk.Head * Args->Values) + _firstValue) * TLanes.ElementSize;

    [MethodImpl(Jit.Loop)]
    public void Forward()
    {
        Begin(&Args->StateIn);
        for (int chunk = 0; chunk < Args->Chunks; chunk++)
        {
            Enter(chunk);
            Expect(Chunk.Row + OuterScanArgs.ChunkSteps, &Args->Y);
            if (_starts != null)
                State.Rounded.Transpose(Width, Checkpoint(chunk));
            Product(Chunk.FadedQueries, State.Rounded, Chunk.Length, Args->Keys).WriteTo(Results);
            Product(Chunk.Weights, Values, Chunk.Length, Chunk.Length, LeftForm.Causal).AddTo(Results);
            AddSkip(Values);
            Results.Write(&Args->Y, StepOffset(&Args->Y), Args->Y.Stride, Chunk.Length, Width);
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

    /// <summary>Has the coming chunk's operands fetched during this one's products.</summary>
    [MethodImpl(Jit.Loop)]
    public readonly void Expect(long row, Operand* results)
    {
        int products = 2 + ((Args->Keys + Band - 1) / Band), keys = Args->Keys * TLanes.ElementSize;
        _ahead->Begin(OuterScanArgs.ChunkSteps, products * BlockProduct<TJet, TLanes>.Turns(Values.Vectors));
        _ahead->Add(&Args->V, row, ValueColumn, Width * TLanes.ElementSize);
        _ahead->Add(results, row, ValueColumn, Width * TLanes.ElementSize);
        if (Args->Groups < Args->Heads)
            return;
        _ahead->Add(&Args->Q, row, Chunk.KeyColumn, keys);
        _ahead->Add(&Args->K, row, Chunk.KeyColumn, keys);
        if (Args->DecaysByKey)
            _ahead->Add(&Args->LogDecay, row, (long)Chunk.Head * keys, keys);
    }

    /// <summary>The state at the start of a chunk, as <c>[values, keys]</c>.</summary>
    public readonly Block<TJet, TLanes> Checkpoint(int chunk) =>
        new(_starts + (chunk * _startJets), Chunk.Keys.Vectors);

    public readonly long StepOffset(Operand* operand) => (Chunk.Row * operand->Stride) + ValueColumn;

    /// <summary>A product whose left factor is one of the chunk's.</summary>
    public readonly BlockProduct<TJet, TLanes> Product(
        Block<TJet, TLanes> left, Block<TJet, TLanes> right, int rows, int depth, LeftForm form = LeftForm.Plain) =>
        new(left, right, rows, depth) { Form = form, ZeroPlanes = _zeroPlanes, Ahead = _ahead };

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
