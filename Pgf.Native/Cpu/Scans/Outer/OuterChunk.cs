using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>
/// One head's queries, keys and decays over a chunk, in the form that turns the chunk into matrix products:
/// Y = FadedQueries·S + Weights·V, and S ← exp(LogDecay)·S + FadedKeysᵀ·V. Every fade is a product of the steps' own
/// decays, so nothing is divided and nothing grows.
/// </summary>
internal unsafe struct OuterChunk<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public const int Steps = OuterScanArgs.ChunkSteps;

    public readonly OuterScanArgs* Args;
    public readonly int Head;

    /// <summary>
    /// The state after step t is read by the query of step t + Lag, which may be a row of zeros past the end.
    /// </summary>
    public readonly int Lag;

    /// <summary>Times the scale.</summary>
    public readonly Block<TJet, TLanes> Queries;

    /// <summary>Times the gain.</summary>
    public readonly Block<TJet, TLanes> Keys;
    public readonly ChunkDecays<TJet, TLanes> Decays;

    /// <summary>Each query times the decay since the chunk's start.</summary>
    public readonly Block<TJet, TLanes> FadedQueries;

    /// <summary>Each key times the decay until the chunk's end.</summary>
    public readonly Block<TJet, TLanes> FadedKeys;

    /// <summary><c>[t, s]</c>: how much of value s is in output t.</summary>
    public readonly Block<TJet, TLanes> Weights;

    /// <summary>The operands' row at which the chunk starts, and how many steps it has.</summary>
    public long Row;
    public int Length;

    private readonly OuterCall* _call;
    private readonly int _sequence;
    private readonly int _group;

    public OuterChunk(OuterCall* call, in OuterLayout layout, int sequence, int head, ref TJet* free)
    {
        _call = call;
        Args = &call->Args;
        (_sequence, Head, _group, Lag) = (sequence, head, Args->GroupOf(head), Args->ReadsFirst ? 1 : 0);
        Queries = Block<TJet, TLanes>.Take(ref free, Steps + 1, layout.KeyVectors);
        Keys = Block<TJet, TLanes>.Take(ref free, Steps, layout.KeyVectors);
        Decays = new(Args->Keys, Args->DecaysByKey, ref free);
        FadedQueries = Block<TJet, TLanes>.Take(ref free, Steps + 1, layout.KeyVectors);
        FadedKeys = Block<TJet, TLanes>.Take(ref free, Steps, layout.KeyVectors);
        Weights = Block<TJet, TLanes>.Take(ref free, Steps + 1, Steps / TLanes.Count);
    }

    public readonly long KeyColumn => (long)_group * Args->Keys * TLanes.ElementSize;

    /// <summary>Whether a reset hides the state from a row's query.</summary>
    [MethodImpl(Jit.Inline)]
    public static bool ReadsNothing(OuterScanArgs* args, long row) =>
        args->ReadsFirst && args->Reset != 0 && ((int*)args->Reset)[row] != 0;

    [MethodImpl(Jit.Inline)]
    public static TJet OfHead(Operand* operand, long row, int head) =>
        Planes<TJet, TLanes>.Broadcast(operand, (row * operand->Stride) + ((long)head * TLanes.ElementSize));

    [MethodImpl(Jit.Inline)]
    public static TJet Gain(OuterScanArgs* args, long row, int head) =>
        args->Gain.IsPresent ? OfHead(&args->Gain, row, head) : TJet.Constant(TLanes.Splat(1));

    [MethodImpl(Jit.Loop)]
    public void Enter(int chunk)
    {
        Row = ((long)_sequence * Args->Steps) + (chunk * Steps);
        Length = Math.Min(Steps, Args->Steps - (chunk * Steps));
        Decays.Read(&Args->LogDecay, Args->Reset, Row, Length, Head);
        ReadQueriesAndKeys();
        FadeQueries();
        if (_call->Overlaps == 0)
        {
            WeighByKey();
        }
        else
        {
            FadeKeys();
            WeighByHead(Overlaps<TJet, TLanes>.Of(_call, _sequence, _group, chunk));
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void ReadQueriesAndKeys()
    {
        OuterScanArgs* args = Args;
        TJet* query = Queries.Data, key = Keys.Data;
        for (long row = Row, end = row + Length, column = KeyColumn; row < end; row++)
        {
            var scale = TLanes.Splat(ReadsNothing(args, row) ? 0 : args->Scale);
            var gain = Gain(args, row, Head);
            long queryAt = (row * args->Q.Stride) + column, keyAt = (row * args->K.Stride) + column;
            for (int left = args->Keys; left > 0;
                left -= TLanes.Count, queryAt += sizeof(TLanes), keyAt += sizeof(TLanes))
            {
                *query++ = TJet.Scale(Planes<TJet, TLanes>.Load(&args->Q, queryAt, left), scale);
                *key++ = gain * Planes<TJet, TLanes>.Load(&args->K, keyAt, left);
            }
        }

        for (int vector = 0; vector < Queries.Vectors; vector++)
            query[vector] = default;
    }

    [MethodImpl(Jit.Loop)]
    private readonly void FadeQueries()
    {
        for (int vector = 0; vector < Queries.Vectors; vector++)
        {
            var fade = TJet.Constant(TLanes.Splat(1));
            TJet* decay = Decays.Steps.Data + (vector * Decays.KeyStep), query = Queries[Lag] + vector,
                faded = FadedQueries[Lag] + vector;
            FadedQueries.Data[vector] = Queries.Data[vector];
            int row = Queries.Vectors, decayRow = Decays.Steps.Vectors;
            for (int t = Length; t > 0; t--, decay += decayRow, query += row, faded += row)
            {
                fade = *decay * fade;
                *faded = Planes<TJet, TLanes>.Flush(*query * fade);
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void FadeKeys()
    {
        var fade = TJet.Constant(TLanes.Splat(1));
        for (int s = Length - 1; s >= 0; s--)
        {
            for (TJet* key = Keys[s], faded = FadedKeys[s], end = key + Keys.Vectors; key < end; key++, faded++)
                *faded = Planes<TJet, TLanes>.Flush(*key * fade);
            fade = *Decays.Steps[s] * fade;
        }
    }

    /// <summary>A decay that all keys share comes out of the sum over them. Lanes run over the earlier steps.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void WeighByHead(Block<TJet, TLanes> overlaps)
    {
        var scale = TLanes.Splat(Args->Scale);
        for (int vector = 0; vector < Weights.Vectors; vector++)
        {
            TJet fades = default;
            var ahead = TLanes.Indices + TLanes.Splat(vector * TLanes.Count);
            for (int t = 0; t < Length; t++, ahead -= TLanes.Splat(1))
            {
                var fresh = TJet.Scale(Gain(Args, Row + t, Head), scale);
                fades = TJet.IfLess(ahead, default, *Decays.Steps[t] * fades, fresh);
                Weights[t][vector] =
                    TJet.IfLess(default, ahead, default, Planes<TJet, TLanes>.Flush(overlaps[t][vector] * fades));
            }
        }
    }

    /// <summary>Lets every key fade step by step, and meets it with each later query on the way.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void WeighByKey()
    {
        int vectors = Keys.Vectors, decayStep = Decays.KeyStep;
        Weights.Clear(0, Steps + 1);
        for (int t = 0; t < Length; t++)
        {
            TJet* query = Queries[t + Lag], weights = Weights[t + Lag], faded = FadedKeys[t], key = Keys[t];
            TJet row = default, sum = default;
            for (int vector = 0; vector < vectors; vector++)
                sum = TJet.Fma(query[vector], faded[vector] = key[vector], sum);
            for (uint s = (uint)t; ; s--)
            {
                uint lane = s % (uint)TLanes.Count;
                row = TJet.IfLess(TLanes.Splat(lane), TLanes.Indices, row, Planes<TJet, TLanes>.Sum(sum));
                if (lane == 0)
                    weights[s / TLanes.Count] = Planes<TJet, TLanes>.Flush(row);
                if (s == 0)
                    break;
                faded -= vectors;
                sum = default;
                TJet* decay = Decays.Steps[t];
                for (int vector = 0; vector < vectors; vector++, decay += decayStep)
                    sum = TJet.Fma(query[vector], faded[vector] = *decay * faded[vector], sum);
            }
        }
    }
}
