using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>
/// The adjoint of one strip, from its last chunk to its first. The state's cotangent obeys the scan's own recurrence,
/// with queries for keys and the outputs' cotangents for values.
/// </summary>
internal unsafe struct OuterStripAdjoint<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    private const int Steps = OuterScanArgs.ChunkSteps;

    private readonly OuterScanArgs* _cotangents;
    private readonly TJet* _allShares;
    private readonly Block<TJet, TLanes> _dOutputs;
    private readonly Block<TJet, TLanes> _dFadedQueries;
    private readonly Block<TJet, TLanes> _dFadedKeys;
    private readonly Block<TJet, TLanes> _dWeights;
    private readonly Block<TJet, TLanes> _transposedState;
    private readonly Block<TJet, TLanes> _transposedValues;

    /// <summary>A row for each step, as <see cref="OuterLayout.ShareVectors"/> lays it out.</summary>
    private readonly Block<TJet, TLanes> _shares;

    /// <summary>One register of keys after each step of its fading.</summary>
    private readonly TJet* _trail;
    private OuterStrip<TJet, TLanes> _strip;

    public OuterStripAdjoint(OuterCall* call, OuterScanArgs* cotangents, in OuterLayout layout, int strip, ref TJet* free)
    {
        _cotangents = cotangents;
        _allShares = (TJet*)call->Args.Checkpoints + layout.Shares(strip);
        _strip = new(call, layout, strip, ref free);
        _dOutputs = Block<TJet, TLanes>.Take(ref free, Steps, _strip.Values.Vectors);
        _dFadedQueries = Block<TJet, TLanes>.Take(ref free, Steps + 1, layout.KeyVectors);
        _dFadedKeys = Block<TJet, TLanes>.Take(ref free, Steps, layout.KeyVectors);
        _dWeights = Block<TJet, TLanes>.Take(ref free, Steps + 1, Steps / TLanes.Count);
        _transposedState = Block<TJet, TLanes>.Take(ref free, _strip.Width, layout.KeyVectors);
        _transposedValues = Block<TJet, TLanes>.Take(ref free, _strip.Width, Steps / TLanes.Count);
        _shares = Block<TJet, TLanes>.Take(ref free, Steps + 1, layout.ShareVectors);
        _trail = Block<TJet, TLanes>.Take(ref free, Steps, 1).Data;
    }

    [MethodImpl(Jit.Loop)]
    public void Run()
    {
        _strip.Begin(&_cotangents->StateOut);
        for (int chunk = _strip.Args->Chunks - 1; chunk >= 0; chunk--)
        {
            _strip.Enter(chunk);
            int length = _strip.Chunk.Length;
            _dOutputs.Read(&_cotangents->Y, _strip.StepOffset(&_cotangents->Y), _cotangents->Y.Stride, length, _strip.Width);
            if (_cotangents->V.IsPresent)
                ToValues(length);
            ToKeys(_strip.Checkpoint(chunk), length);
            new Span<TJet>(_shares.Data, length * _shares.Vectors).CopyTo(
                new Span<TJet>(_allShares + ((long)chunk * Steps * _shares.Vectors), length * _shares.Vectors));
            _strip.Expect(_strip.Chunk.Row - Steps, &_cotangents->Y);
            _strip.Advance(_strip.Chunk.FadedQueries, _dOutputs);
        }

        _strip.End(&_cotangents->StateIn);
    }

    [MethodImpl(Jit.Loop)]
    private readonly void ToValues(int length)
    {
        var results = _strip.Results;
        _strip.Product(_strip.Chunk.FadedKeys, _strip.State, length, _strip.Args->Keys).WriteTo(results);
        _strip.Product(_strip.Chunk.Weights, _dOutputs, length, length, LeftForm.Transposed).AddTo(results);
        _strip.AddSkip(_dOutputs);
        Operand* target = &_cotangents->V;
        for (long t = 0, at = _strip.StepOffset(target); t < length; t++, at += target->Stride)
        {
            for (int vector = 0; vector < results.Vectors; vector++)
                Planes<TJet, TLanes>.Add(target, at + (vector * sizeof(TLanes)), _strip.Width - (vector * TLanes.Count), results[(int)t][vector]);
        }
    }

    /// <summary>Finds the strip's share of the cotangents of everything but the values.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void ToKeys(Block<TJet, TLanes> start, int length)
    {
        int width = _strip.Width;
        _strip.State.Transpose(width, _transposedState);
        _strip.Values.Transpose(width, _transposedValues);
        new BlockProduct<TJet, TLanes>(_dOutputs, start, length, width).WriteTo(_dFadedQueries);
        new BlockProduct<TJet, TLanes>(_strip.Values, _transposedState, length, width).WriteTo(_dFadedKeys);
        new BlockProduct<TJet, TLanes>(_dOutputs, _transposedValues, length, width).WriteTo(_dWeights);
        _dFadedQueries.Clear(length, 1);
        _dWeights.Clear(length, 1);
        _shares.Clear(0, length + 1);
        for (int vector = 0; vector < start.Vectors; vector++)
        {
            TJet dDecay = default;
            for (int value = 0; value < width; value++)
                dDecay = TJet.Fma(start[value][vector], _transposedState[value][vector], dDecay);
            if (_strip.Chunk.Lag > 0)
                _shares.Data[vector] = _dFadedQueries.Data[vector];
            Unfade<On>(vector, 0, TJet.Constant(TLanes.Splat(1)), dDecay);
            for (int s = 0; s < length; s++)
                _shares[s][start.Vectors + vector] = Unfade<Off>(vector, s, _strip.Chunk.Keys[s][vector], _dFadedKeys[s][vector]);
        }

        for (int t = 0; t < length; t++)
            _shares[t][_shares.Vectors - 1] = _dWeights.Element(t, t);
    }

    /// <summary>
    /// The adjoint of one thing that fades while the later queries read it: the key of a step, or else the state that
    /// enters the chunk, as a factor of 1. Each decay's cotangent is a sum of the terms that pass through that decay,
    /// with no difference of large sums to cancel.
    /// </summary>
    /// <returns>The cotangent of the thing as it entered.</returns>
    [MethodImpl(Jit.Loop)]
    private readonly TJet Unfade<TIsState>(int vector, int first, TJet faded, TJet dFaded)
        where TIsState : struct, ISwitch
    {
        ref readonly var chunk = ref _strip.Chunk;
        int length = chunk.Length, lag = chunk.Lag, decayRow = chunk.Decays.Vectors, keyRow = chunk.Keys.Vectors;
        int firstDecay = TIsState.IsOn ? first : first + 1, shareRow = _shares.Vectors;
        TJet* trail = _trail, decay = chunk.Decays[firstDecay] + (vector * chunk.DecayStep);
        trail[first] = faded;
        for (int t = firstDecay; t < length; t++, decay += decayRow)
            trail[t] = faded = *decay * faded;

        TJet* query = chunk.Queries[length - 1 + lag] + vector, dQuery = _shares[length - 1 + lag] + vector;
        TJet* dLog = _shares[length - 1] + (2 * keyRow) + (vector * chunk.DecayStep);
        for (int t = length - 1; t >= first; t--, query -= keyRow, dQuery -= shareRow, dLog -= shareRow)
        {
            var dRead = TIsState.IsOn ? _dFadedQueries[t + lag][vector] : _dWeights.Element(t + lag, first);
            dFaded = TJet.Fma(dRead, *query, dFaded);
            *dQuery = TJet.Fma(dRead, trail[t], *dQuery);
            if (t < firstDecay)
                break;
            *dLog = TJet.Fma(dFaded, trail[t], *dLog);
            decay -= decayRow;
            dFaded = *decay * dFaded;
        }

        return dFaded;
    }
}
