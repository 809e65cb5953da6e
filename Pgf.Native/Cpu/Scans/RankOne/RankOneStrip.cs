using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans.Outer;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.RankOne;

/// <summary>One strip of the rank-one scan: keeps its state in scratch, and takes it through the chunks.</summary>
internal unsafe struct RankOneStrip<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public readonly RankOneScanArgs* Args;

    /// <summary>The strip's values.</summary>
    public readonly int Width;

    /// <summary><c>[steps, values]</c>, as are the next two.</summary>
    public readonly Block<TJet, TLanes> Values;

    /// <summary>X, which the steps write along b.</summary>
    public readonly Block<TJet, TLanes> Written;
    public readonly Block<TJet, TLanes> Results;
    public RankOneChunk<TJet, TLanes> Chunk;

    /// <summary>The adjoint keeps the cotangent here.</summary>
    public MatrixState<TJet, TLanes> State;

    private const int Steps = OuterScanArgs.ChunkSteps, Band = MatrixState<TJet, TLanes>.Band;

    private readonly OuterLayout _layout;
    private readonly int _sequence;
    private readonly int _firstValue;
    private readonly int _zeroPlanes;
    private readonly TJet* _checkpoints;
    private readonly Lookahead* _ahead;

    public RankOneStrip(RankOneScanArgs* args, in OuterLayout layout, int strip, ref TJet* free)
    {
        Args = args;
        _layout = layout;
        (int place, int within) = Math.DivRem(strip, layout.PerHead);
        (_sequence, int head) = Math.DivRem(place, args->Heads);
        _firstValue = within * layout.Width;
        Width = Math.Min(layout.Width, args->Values - _firstValue);
        _checkpoints = args->Checkpoints == 0 ? null : (TJet*)args->Checkpoints + (strip * layout.StartsPerStrip);
        _ahead = Lookahead.Take(ref free);
        _zeroPlanes = BlockProduct<TJet, TLanes>.ZeroPlanesOf(args->Q, args->K, args->A, args->B, args->LogDecay);

        int vectors = (Width + TLanes.Count - 1) / TLanes.Count;
        Chunk = new(args, layout.KeyVectors, _sequence, head, ref free);
        Values = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        Written = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        Results = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        State = new(args->Keys, Width, ref free);
    }

    private readonly long ValueColumn => (((long)Chunk.Head * Args->Values) + _firstValue) * TLanes.ElementSize;

    [MethodImpl(Jit.Loop)]
    public void Forward()
    {
        State.Read(&Args->StateIn, Locate(&Args->StateIn));
        for (int chunk = 0; chunk < _layout.Chunks; chunk++)
        {
            Enter(chunk);
            Expect(Chunk.Row + Steps, &Args->Y);
            if (_checkpoints != null)
                State.Rounded.Transpose(Width, SavedState(chunk));
            Solve(_checkpoints == null ? Results : SavedReads(chunk));
            Output();
            Advance(Chunk.B.Faded, Written, Chunk.K.Faded, Args->DeltaRule ? default : Values);
        }

        State.Write(&Args->StateOut, Locate(&Args->StateOut));
    }

    [MethodImpl(Jit.Loop)]
    public void Enter(int chunk)
    {
        Chunk.Enter(chunk);
        Values.Read(&Args->V, StepOffset(&Args->V), Args->V.Stride, Chunk.Length, Width);
    }

    /// <summary>The state at the start of a chunk, as <c>[values, keys]</c>.</summary>
    public readonly Block<TJet, TLanes> SavedState(int chunk) =>
        new(_checkpoints + (chunk * _layout.ChunkJets), _layout.KeyVectors);

    /// <summary>A chunk's Z.</summary>
    public readonly Block<TJet, TLanes> SavedReads(int chunk) => new(SavedState(chunk)[_layout.Width], Values.Vectors);

    public readonly long StepOffset(Operand* operand) => (Chunk.Row * operand->Stride) + ValueColumn;

    public readonly (long At, long Stride, long Half) Locate(Operand* state)
    {
        long size = TLanes.ElementSize, first = ((long)Chunk.Head * Args->Keys * Args->Values) + _firstValue;
        return ((_sequence * state->Stride) + (first * size), Args->Values * size, Args->StateSize * size);
    }

    /// <summary>Faded vectors times the state.</summary>
    public readonly BlockProduct<TJet, TLanes> Read(Block<TJet, TLanes> faded) =>
        new(faded, State.Rounded, Chunk.Length, Args->Keys) { ZeroPlanes = _zeroPlanes, Ahead = _ahead };

    /// <summary>Weights times a row for each step.</summary>
    public readonly BlockProduct<TJet, TLanes> Weigh(
        Block<TJet, TLanes> weights, Block<TJet, TLanes> rows, LeftForm form) =>
        new(weights, rows, Chunk.Length, Chunk.Length) { Form = form, ZeroPlanes = _zeroPlanes, Ahead = _ahead };

    /// <summary>Works out step t's x from its z.</summary>
    [MethodImpl(Jit.Loop)]
    public readonly void Decide(int t, TJet* read)
    {
        TJet* written = Written[t], value = Values[t];
        var rate = Chunk.Rate(t);
        for (int vector = 0; vector < Values.Vectors; vector++)
            written[vector] = Args->DeltaRule ? rate * (value[vector] - read[vector]) : read[vector];
    }

    /// <summary>Has the coming chunk's operands fetched during this one's products.</summary>
    [MethodImpl(Jit.Loop)]
    public readonly void Expect(long row, Operand* results)
    {
        int products = 3 + ((Args->Keys + Band - 1) / Band), keys = Args->Keys * TLanes.ElementSize;
        _ahead->Begin(Steps, products * BlockProduct<TJet, TLanes>.Turns(Values.Vectors));
        _ahead->Add(&Args->V, row, ValueColumn, Width * TLanes.ElementSize);
        _ahead->Add(results, row, ValueColumn, Width * TLanes.ElementSize);
        _ahead->Add(&Args->Q, row, Chunk.KeyColumn, keys);
        _ahead->Add(&Args->K, row, Chunk.KeyColumn, keys);
        _ahead->Add(&Args->A, row, Chunk.KeyColumn, keys);
        _ahead->Add(&Args->B, row, Chunk.KeyColumn, keys);
        if (Args->DecaysByKey)
            _ahead->Add(&Args->LogDecay, row, (long)Chunk.Head * keys, keys);
    }

    /// <summary>
    /// State ← the chunk's decay · State + keysᵀ·values + otherKeysᵀ·otherValues, where the last may be absent. It
    /// overwrites <see cref="Results"/>.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    public void Advance(
        Block<TJet, TLanes> keys, Block<TJet, TLanes> values, Block<TJet, TLanes> otherKeys,
        Block<TJet, TLanes> otherValues)
    {
        State.BeginChunk(Chunk.Decays);
        for (int first = 0; first < Args->Keys; first += Band)
        {
            int count = Math.Min(Band, Args->Keys - first);
            Write(keys, values, first, count).WriteTo(Results);
            if (otherValues.Data != null)
                Write(otherKeys, otherValues, first, count).AddTo(Results);
            State.Carry(Chunk.Decays, first, count, Results.Data);
        }
    }

    private readonly BlockProduct<TJet, TLanes> Write(
        Block<TJet, TLanes> keys, Block<TJet, TLanes> values, int first, int count) =>
        new(new(keys.Data + (first / TLanes.Count), keys.Vectors), values, count, Chunk.Length)
        {
            Form = LeftForm.Transposed,
            Ahead = _ahead,
            ZeroPlanes = _zeroPlanes,
        };

    /// <summary>Finds Z and X by forward substitution: each step's z needs every earlier x.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void Solve(Block<TJet, TLanes> reads)
    {
        Read(Chunk.FadedA).WriteTo(reads);
        if (!Args->DeltaRule)
            Weigh(Chunk.K.ToReads, Values, LeftForm.Causal).AddTo(reads);
        for (int t = 0; t < Chunk.Length; t++)
        {
            for (int s = 0; s < t; s++)
                Written.AddRow(s, Chunk.B.ToReads.Element(t, s), reads[t]);
            Decide(t, reads[t]);
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void Output()
    {
        Read(Chunk.FadedQ).WriteTo(Results);
        Weigh(Chunk.B.ToOutputs, Written, LeftForm.Causal).AddTo(Results);
        if (!Args->DeltaRule)
            Weigh(Chunk.K.ToOutputs, Values, LeftForm.Causal).AddTo(Results);
        Results.Write(&Args->Y, StepOffset(&Args->Y), Args->Y.Stride, Chunk.Length, Width);
    }
}
