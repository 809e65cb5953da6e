using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans.Outer;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.RankOne;

/// <summary>
/// The adjoint of one strip, from its last chunk to its first. Each chunk transposes the products of
/// <see cref="RankOneChunk{TJet, TLanes}"/>, so the substitution runs backwards.
/// </summary>
internal unsafe struct RankOneStripAdjoint<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int Steps = OuterScanArgs.ChunkSteps;

    private readonly RankOneScanArgs* _cotangents;
    private readonly int _chunks;
    private readonly TJet* _shares;
    private readonly int _shareVectors;
    private readonly Block<TJet, TLanes> _dOutputs;
    private readonly Block<TJet, TLanes> _dReads;
    private readonly Block<TJet, TLanes> _transposedState;
    private readonly Block<TJet, TLanes> _transposedValues;
    private readonly Unfading<TJet, TLanes> _unfading;
    private RankOneStrip<TJet, TLanes> _strip;

    public RankOneStripAdjoint(
        RankOneScanArgs* args, RankOneScanArgs* cotangents, in OuterLayout layout, int strip, ref TJet* free)
    {
        _cotangents = cotangents;
        (_chunks, _shareVectors) = (layout.Chunks, layout.ShareVectors);
        _shares = (TJet*)args->Checkpoints + layout.Shares(strip);
        _strip = new(args, layout, strip, ref free);
        _dOutputs = Block<TJet, TLanes>.Take(ref free, Steps, _strip.Values.Vectors);
        _dReads = Block<TJet, TLanes>.Take(ref free, Steps, _strip.Values.Vectors);
        _transposedState = Block<TJet, TLanes>.Take(ref free, _strip.Width, layout.KeyVectors);
        _transposedValues = Block<TJet, TLanes>.Take(ref free, _strip.Width, Steps / TLanes.Count);
        _unfading = new(layout.KeyVectors, ref free);
    }

    [MethodImpl(Jit.Loop)]
    public void Run()
    {
        _strip.State.Read(&_cotangents->StateOut, _strip.Locate(&_cotangents->StateOut));
        for (int chunk = _chunks - 1; chunk >= 0; chunk--)
        {
            _strip.Enter(chunk);
            var shares = new Block<TJet, TLanes>(_shares + ((long)chunk * Steps * _shareVectors), _shareVectors);
            shares.Clear(0, _strip.Chunk.Length);
            Operand* source = &_cotangents->Y;
            _strip.Expect(_strip.Chunk.Row - Steps, source);
            _dOutputs.Read(source, _strip.StepOffset(source), source->Stride, _strip.Chunk.Length, _strip.Width);
            ToValues(_strip.SavedReads(chunk), shares);
            ToKeys(_strip.SavedState(chunk), shares);
            _strip.Advance(_strip.Chunk.FadedA, _dReads, _strip.Chunk.FadedQ, _dOutputs);
        }

        _strip.State.Write(&_cotangents->StateIn, _strip.Locate(&_cotangents->StateIn));
    }

    /// <summary>Finds X again, and the cotangents of Z, V and the rate.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void ToValues(Block<TJet, TLanes> reads, Block<TJet, TLanes> shares)
    {
        ref readonly var chunk = ref _strip.Chunk;
        var dValues = _strip.Results;
        _strip.Read(chunk.B.Faded).WriteTo(_dReads);
        _strip.Weigh(chunk.B.ToOutputs, _dOutputs, LeftForm.Transposed).AddTo(_dReads);
        for (int s = chunk.Length - 1; s >= 0; s--)
        {
            _strip.Decide(s, reads[s]);
            for (int t = s + 1; t < chunk.Length; t++)
                _dReads.AddRow(t, chunk.B.ToReads.Element(t, s), _dReads[s]);
            if (_strip.Args->DeltaRule)
                ThroughRate(s, reads[s], shares[s + 1] - 1);
        }

        Operand* target = &_cotangents->V;
        if (!target->IsPresent)
            return;
        if (!_strip.Args->DeltaRule)
        {
            _strip.Read(chunk.K.Faded).WriteTo(dValues);
            _strip.Weigh(chunk.K.ToOutputs, _dOutputs, LeftForm.Transposed).AddTo(dValues);
            _strip.Weigh(chunk.K.ToReads, _dReads, LeftForm.Transposed).AddTo(dValues);
        }

        dValues.Add(target, _strip.StepOffset(target), target->Stride, chunk.Length, _strip.Width);
    }

    /// <summary>The adjoint of x = rate·(v − z). The cotangent of z replaces that of x.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void ThroughRate(int t, TJet* read, TJet* dRate)
    {
        TJet* cotangent = _dReads[t], dValue = _strip.Results[t], value = _strip.Values[t];
        TJet rate = _strip.Chunk.Rate(t), sum = default;
        for (int vector = 0; vector < _dReads.Vectors; vector++)
        {
            sum = TJet.Fma(cotangent[vector], value[vector] - read[vector], sum);
            cotangent[vector] = default(TJet) - (dValue[vector] = rate * cotangent[vector]);
        }

        *dRate = Planes<TJet, TLanes>.Sum(sum);
    }

    /// <summary>Finds the strip's share of the cotangents of the vectors and the decays.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void ToKeys(Block<TJet, TLanes> start, Block<TJet, TLanes> shares)
    {
        _strip.State.Rounded.Transpose(_strip.Width, _transposedState);
        OverValues(_dReads, start).WriteTo(_unfading.DFadedA);
        OverValues(_dOutputs, start).WriteTo(_unfading.DFadedQ);
        for (int vector = 0; vector < start.Vectors; vector++)
        {
            TJet dWhole = default;
            for (int value = 0; value < _strip.Width; value++)
                dWhole = TJet.Fma(start[value][vector], _transposedState[value][vector], dWhole);
            _unfading.DFaded.Data[vector] = dWhole;
        }

        _unfading.OfState(_strip.Chunk, shares);
        ToWriter(_strip.Chunk.B.Fresh, _strip.Written, shares, Share.B);
        if (!_strip.Args->DeltaRule)
            ToWriter(_strip.Chunk.K.Fresh, _strip.Values, shares, Share.K);
        _unfading.Conclude(_strip.Chunk, shares);
    }

    private readonly void ToWriter(
        Block<TJet, TLanes> fresh, Block<TJet, TLanes> values, Block<TJet, TLanes> shares, Share share)
    {
        values.Transpose(_strip.Width, _transposedValues);
        OverValues(values, _transposedState).WriteTo(_unfading.DFaded);
        OverValues(_dReads, _transposedValues).WriteTo(_unfading.DToReads);
        OverValues(_dOutputs, _transposedValues).WriteTo(_unfading.DToOutputs);
        _unfading.OfWriter(_strip.Chunk, fresh, shares, share);
    }

    private readonly BlockProduct<TJet, TLanes> OverValues(Block<TJet, TLanes> steps, Block<TJet, TLanes> right) =>
        new(steps, right, _strip.Chunk.Length, _strip.Width);
}
