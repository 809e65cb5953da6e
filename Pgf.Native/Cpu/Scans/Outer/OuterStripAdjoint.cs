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

    /// <summary>Row t + 1 is a key as it has faded by step t.</summary>
    private readonly Block<TJet, TLanes> _trail;
    private OuterStrip<TJet, TLanes> _strip;

    public OuterStripAdjoint(
        OuterCall* call, OuterScanArgs* cotangents, in OuterLayout layout, int strip, ref TJet* free)
    {
        _cotangents = cotangents;
        _allShares = (TJet*)call->Args.Checkpoints + layout.Shares(strip);
        _strip = new(call, layout, strip, ref free);
        _dOutputs = Block<TJet, TLanes>.Take(ref free, Steps, _strip.Values.Vectors);
        _dFadedQueries = Block<TJet, TLanes>.Take(ref free, Steps + 1, layout.KeyVectors);
        _dFadedKeys = Block<TJet, TLanes>.Take(ref free, Steps + 1, layout.KeyVectors);
        _dWeights = Block<TJet, TLanes>.Take(ref free, Steps + 1, Steps / TLanes.Count);
        _transposedState = Block<TJet, TLanes>.Take(ref free, _strip.Width, layout.KeyVectors);
        _transposedValues = Block<TJet, TLanes>.Take(ref free, _strip.Width, Steps / TLanes.Count);
        _shares = Block<TJet, TLanes>.Take(ref free, Steps + 1, layout.ShareVectors);
        _trail = Block<TJet, TLanes>.Take(ref free, Steps + 1, layout.KeyVectors);
    }

    [MethodImpl(Jit.Loop)]
    public void Run()
    {
        _strip.Begin(&_cotangents->StateOut);
        for (int chunk = _strip.Args->Chunks - 1; chunk >= 0; chunk--)
        {
            _strip.Enter(chunk);
            _strip.Expect(_strip.Chunk.Row - Steps, &_cotangents->Y);
            int length = _strip.Chunk.Length;
            _dOutputs.Read(
                &_cotangents->Y, _strip.StepOffset(&_cotangents->Y), _cotangents->Y.Stride, length, _strip.Width);
            if (_cotangents->V.IsPresent)
                ToValues(length);
            ToKeys(_strip.Checkpoint(chunk), length);
            new Span<TJet>(_shares.Data, length * _shares.Vectors).CopyTo(
                new Span<TJet>(_allShares + ((long)chunk * Steps * _shares.Vectors), length * _shares.Vectors));
            _strip.Advance(_strip.Chunk.FadedQueries, _dOutputs);
        }

        _strip.End(&_cotangents->StateIn);
    }

    [MethodImpl(Jit.Loop)]
    private readonly void ToValues(int length)
    {
        var results = _strip.Results;
        _strip.Product(_strip.Chunk.FadedKeys, _strip.State.Rounded, length, _strip.Args->Keys).WriteTo(results);
        _strip.Product(_strip.Chunk.Weights, _dOutputs, length, length, LeftForm.Transposed).AddTo(results);
        _strip.AddSkip(_dOutputs);
        Operand* target = &_cotangents->V;
        results.Add(target, _strip.StepOffset(target), target->Stride, length, _strip.Width);
    }

    /// <summary>Finds the strip's share of the cotangents of everything but the values.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void ToKeys(Block<TJet, TLanes> start, int length)
    {
        int width = _strip.Width;
        _strip.State.Rounded.Transpose(width, _transposedState);
        _strip.Values.Transpose(width, _transposedValues);
        new BlockProduct<TJet, TLanes>(_dOutputs, start, length, width).WriteTo(_dFadedQueries);
        new BlockProduct<TJet, TLanes>(_strip.Values, _transposedState, length, width).WriteTo(_dFadedKeys);
        new BlockProduct<TJet, TLanes>(_dOutputs, _transposedValues, length, width).WriteTo(_dWeights);
        _dFadedQueries.Clear(length, 1);
        _dWeights.Clear(length, 1);
        _shares.Clear(0, length + 1);

        // The state that enters the chunk fades like a key, from a factor of 1.
        int vectors = start.Vectors;
        for (int vector = 0; vector < vectors; vector++)
        {
            TJet dDecay = default;
            for (int value = 0; value < width; value++)
                dDecay = TJet.Fma(start[value][vector], _transposedState[value][vector], dDecay);
            _dFadedKeys[Steps][vector] = dDecay;
            _trail.Data[vector] = TJet.Constant(TLanes.Splat(1));
            if (_strip.Chunk.Lag > 0)
                _shares.Data[vector] = _dFadedQueries.Data[vector];
        }

        Unfade<On>(-1, _trail.Data, _dFadedKeys[Steps], _dFadedKeys[Steps]);
        for (int s = 0; s < length; s++)
        {
            Unfade<Off>(s, _strip.Chunk.Keys[s], _dFadedKeys[s], _shares[s] + vectors);
            _shares[s][_shares.Vectors - 1] = _dWeights.Element(s, s);
        }
    }

    /// <summary>
    /// The adjoint of one thing that fades while the later queries read it. Each decay's cotangent is thus a sum of
    /// the terms that pass through that decay, with no difference of large sums to cancel.
    /// </summary>
    /// <param name="step">The step whose key it is, or -1 for the state that enters the chunk.</param>
    /// <param name="fresh">The thing before it fades.</param>
    /// <param name="dFaded">Its cotangent at the chunk's end, which is overwritten.</param>
    /// <param name="dFresh">Receives the cotangent of a key.</param>
    [MethodImpl(Jit.Loop)]
    private readonly void Unfade<TIsState>(int step, TJet* fresh, TJet* dFaded, TJet* dFresh)
        where TIsState : struct, ISwitch
    {
        ref readonly var chunk = ref _strip.Chunk;
        nint vectors = _trail.Vectors, decayStep = chunk.Decays.KeyStep;
        for (int t = step + 1; t < chunk.Length; t++)
        {
            TJet* before = t == step + 1 ? fresh : _trail[t], after = _trail[t + 1], decay = chunk.Decays.Steps[t];
            for (nint vector = 0; vector < vectors; vector++, decay += decayStep)
                after[vector] = *decay * before[vector];
        }

        for (int t = chunk.Length - 1; t > step; t--)
        {
            int reader = t + chunk.Lag;
            TJet* faded = _trail[t + 1], query = chunk.Queries[reader], decay = chunk.Decays.Steps[t];
            TJet* dQuery = _shares[reader], dLog = _shares[t] + (2 * vectors), dReads = _dFadedQueries[reader];
            var dRead = typeof(TIsState) == typeof(On) ? default : _dWeights.Element(reader, step);
            for (nint vector = 0; vector < vectors; vector++, decay += decayStep, dLog += decayStep)
            {
                if (typeof(TIsState) == typeof(On))
                    dRead = dReads[vector];
                var sum = TJet.Fma(dRead, query[vector], dFaded[vector]);
                dQuery[vector] = TJet.Fma(dRead, faded[vector], dQuery[vector]);
                *dLog = TJet.Fma(sum, faded[vector], *dLog);
                dFaded[vector] = *decay * sum;
            }
        }

        if (typeof(TIsState) == typeof(On))
            return;
        var dFirst = _dWeights.Element(step + chunk.Lag, step);
        TJet* firstQuery = chunk.Queries[step + chunk.Lag], dFirstQuery = _shares[step + chunk.Lag];
        for (nint vector = 0; vector < vectors; vector++)
        {
            dFresh[vector] = TJet.Fma(dFirst, firstQuery[vector], dFaded[vector]);
            dFirstQuery[vector] = TJet.Fma(dFirst, fresh[vector], dFirstQuery[vector]);
        }
    }
}
