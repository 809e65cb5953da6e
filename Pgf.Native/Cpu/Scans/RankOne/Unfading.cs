using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans.Outer;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.RankOne;

/// <summary>The order of a step's shares. Each is so many registers of keys, and the rate's one comes last.</summary>
internal enum Share
{
    A,
    Q,
    B,
    K,
    LogDecay,
}

/// <summary>
/// The way back from the cotangents of a chunk's factors to those of its vectors and decays. It follows each thing that
/// fades past the later readers, so a decay's cotangent is a sum of the terms that pass through that decay, with no
/// difference of large sums to cancel.
/// </summary>
internal readonly unsafe struct Unfading<TJet, TLanes>(int vectors, ref TJet* free)
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public readonly Block<TJet, TLanes> DFadedA = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
    public readonly Block<TJet, TLanes> DFadedQ = Block<TJet, TLanes>.Take(ref free, Steps, vectors);

    /// <summary>Of a writer's faded vectors; or, in its first row, of the whole chunk's decay.</summary>
    public readonly Block<TJet, TLanes> DFaded = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
    public readonly Block<TJet, TLanes> DToReads = Block<TJet, TLanes>.Take(ref free, Steps, Steps / TLanes.Count);
    public readonly Block<TJet, TLanes> DToOutputs = Block<TJet, TLanes>.Take(ref free, Steps, Steps / TLanes.Count);

    private const int Steps = OuterScanArgs.ChunkSteps;

    /// <summary>Row t is a vector as it has faded before step t.</summary>
    private readonly Block<TJet, TLanes> _trail = Block<TJet, TLanes>.Take(ref free, Steps + 1, vectors);

    /// <summary>The state that enters the chunk fades like a vector of ones.</summary>
    public void OfState(in RankOneChunk<TJet, TLanes> chunk, Block<TJet, TLanes> shares)
    {
        new Span<TJet>(_trail.Data, _trail.Vectors).Fill(TJet.Constant(TLanes.Splat(1)));
        Follow<On>(chunk, -1, DFaded.Data, shares);
    }

    [MethodImpl(Jit.Loop)]
    public void OfWriter(
        in RankOneChunk<TJet, TLanes> chunk, Block<TJet, TLanes> fresh, Block<TJet, TLanes> shares, Share share)
    {
        for (int s = 0; s < chunk.Length; s++)
        {
            for (int vector = 0; vector < fresh.Vectors; vector++)
                _trail[s + 1][vector] = fresh[s][vector];
            Follow<Off>(chunk, s, DFaded[s], shares);
            var dWeight = DToOutputs.Element(s, s);
            TJet* dFresh = Of(shares, s, share);
            for (int vector = 0; vector < fresh.Vectors; vector++)
                dFresh[vector] = TJet.Fma(dWeight, chunk.Q[s][vector], DFaded[s][vector]);
            fresh.AddRow(s, dWeight, Of(shares, s, Share.Q));
        }
    }

    /// <summary>Goes back from the chunk's A and Q to the operands. The delta rule leaves k's share in B's.</summary>
    [MethodImpl(Jit.Loop)]
    public void Conclude(in RankOneChunk<TJet, TLanes> chunk, Block<TJet, TLanes> shares)
    {
        var scale = TLanes.Splat(chunk.Args->Scale);
        for (int t = 0; t < chunk.Length; t++)
        {
            TJet* dA = Of(shares, t, Share.A), dQ = Of(shares, t, Share.Q), dB = Of(shares, t, Share.B);
            for (int vector = 0, key = 0; vector < _trail.Vectors; vector++, key += chunk.Decays.KeyStep)
            {
                dQ[vector] = TJet.Scale(dQ[vector], scale);
                if (chunk.Resets(t))
                {
                    dA[vector] = default;
                }
                else if (chunk.Args->DeltaRule)
                {
                    TJet* dLog = Of(shares, t, Share.LogDecay) + key;
                    dB[vector] = TJet.Fma(chunk.Decays.Steps[t][key], dA[vector], dB[vector]);
                    *dLog = TJet.Fma(chunk.A[t][vector], dA[vector], *dLog);
                }
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private TJet* Of(Block<TJet, TLanes> shares, int t, Share share) => shares[t] + ((int)share * _trail.Vectors);

    /// <summary>
    /// Follows the trail's row after a step to the chunk's end, and takes its cotangent from there back to that step.
    /// </summary>
    [MethodImpl(Jit.Loop)]
    private void Follow<TIsState>(
        in RankOneChunk<TJet, TLanes> chunk, int step, TJet* dFaded, Block<TJet, TLanes> shares)
        where TIsState : struct, ISwitch
    {
        nint count = _trail.Vectors, keyStep = chunk.Decays.KeyStep;
        for (int t = step + 1; t < chunk.Length; t++)
        {
            TJet* before = _trail[t], decay = chunk.Decays.Steps[t];
            for (nint vector = 0; vector < count; vector++, decay += keyStep)
                before[count + vector] = *decay * before[vector];
        }

        for (int t = chunk.Length - 1; t > step; t--)
        {
            TJet* after = _trail[t + 1], query = chunk.Q[t], decay = chunk.Decays.Steps[t], dFadedQ = DFadedQ[t];
            TJet* dQ = Of(shares, t, Share.Q), dLog = Of(shares, t, Share.LogDecay);
            var dWeight = typeof(TIsState) == typeof(On) ? default : DToOutputs.Element(t, step);
            for (nint vector = 0; vector < count; vector++, decay += keyStep, dLog += keyStep)
            {
                if (typeof(TIsState) == typeof(On))
                    dWeight = dFadedQ[vector];
                var sum = TJet.Fma(dWeight, query[vector], dFaded[vector]);
                dQ[vector] = TJet.Fma(dWeight, after[vector], dQ[vector]);
                *dLog = TJet.Fma(sum, after[vector], *dLog);
                dFaded[vector] = *decay * sum;
            }

            TJet* before = _trail[t], reader = chunk.A[t], dFadedA = DFadedA[t], dA = Of(shares, t, Share.A);
            dWeight = typeof(TIsState) == typeof(On) ? default : DToReads.Element(t, step);
            for (nint vector = 0; vector < count; vector++)
            {
                if (typeof(TIsState) == typeof(On))
                    dWeight = dFadedA[vector];
                dFaded[vector] = TJet.Fma(dWeight, reader[vector], dFaded[vector]);
                dA[vector] = TJet.Fma(dWeight, before[vector], dA[vector]);
            }
        }
    }
}
