using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Cpu.Scans.Outer;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.RankOne;

/// <summary>
/// One head's vectors over a chunk, in the form that turns the chunk into matrix products. A step reads z = aᵀS, writes
/// x along b and v along k, and then reads y = qᵀS. So, with S the state before the chunk and the vectors faded:
/// <code>
/// Z = A·S + B.ToReads·X + K.ToReads·V        S ← exp(Σ log decay)·S + Bᵀ·X + Kᵀ·V
/// Y = Q·S + B.ToOutputs·X + K.ToOutputs·V
/// </code>
/// In general x = z. The delta rule has a = decay·k, b = k and x = rate·(v − z), and writes nothing else. Every fade is
/// a product of the steps' own decays, so nothing is divided.
/// </summary>
internal unsafe struct RankOneChunk<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public const int Steps = OuterScanArgs.ChunkSteps;

    public readonly RankOneScanArgs* Args;
    public readonly int Head;
    public readonly ChunkDecays<TJet, TLanes> Decays;

    /// <summary><c>[steps, keys]</c>. A is zero at a reset, and Q is times the scale.</summary>
    public readonly Block<TJet, TLanes> A;
    public readonly Block<TJet, TLanes> Q;

    /// <summary>Times the decay since the chunk's start.</summary>
    public readonly Block<TJet, TLanes> FadedA;
    public readonly Block<TJet, TLanes> FadedQ;
    public readonly Writer B;

    /// <summary>Unused under the delta rule.</summary>
    public readonly Writer K;

    /// <summary>The operands' row at which the chunk starts, and how many steps it has.</summary>
    public long Row;
    public int Length;

    private readonly int _sequence;

    public RankOneChunk(RankOneScanArgs* args, int vectors, int sequence, int head, ref TJet* free)
    {
        Args = args;
        (_sequence, Head) = (sequence, head);
        KeyColumn = (long)args->GroupOf(head) * args->Keys * TLanes.ElementSize;
        Decays = new(args->Keys, args->DecaysByKey, ref free);
        A = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        Q = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        FadedA = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        FadedQ = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        B = new(vectors, ref free);
        K = new(vectors, ref free);
    }

    /// <summary>Bytes from the start of a row to the head's group.</summary>
    public long KeyColumn { get; }

    [MethodImpl(Jit.Inline)]
    public readonly bool Resets(int t) => Args->Reset != 0 && ((int*)Args->Reset)[Row + t] != 0;

    [MethodImpl(Jit.Inline)]
    public readonly TJet Rate(int t) => Planes<TJet, TLanes>.Broadcast(
        &Args->Rate, ((Row + t) * Args->Rate.Stride) + ((long)Head * TLanes.ElementSize));

    [MethodImpl(Jit.Loop)]
    public void Enter(int chunk)
    {
        Row = ((long)_sequence * Args->Steps) + (chunk * Steps);
        Length = Math.Min(Steps, Args->Steps - (chunk * Steps));
        Decays.Read(&Args->LogDecay, Args->Reset, Row, Length, Head);
        Read(Q, &Args->Q);
        Read(B.Fresh, Args->DeltaRule ? &Args->K : &Args->B);
        if (!Args->DeltaRule)
        {
            Read(A, &Args->A);
            Read(K.Fresh, &Args->K);
        }

        FadeReaders();
        Weigh(B);
        if (!Args->DeltaRule)
            Weigh(K);
    }

    private readonly void Read(Block<TJet, TLanes> block, Operand* source) =>
        block.Read(source, (Row * source->Stride) + KeyColumn, source->Stride, Length, Args->Keys);

    [MethodImpl(Jit.Loop)]
    private readonly void FadeReaders()
    {
        var scale = TLanes.Splat(Args->Scale);
        for (int vector = 0; vector < A.Vectors; vector++)
        {
            var fade = TJet.Constant(TLanes.Splat(1));
            TJet* decay = Decays.Steps.Data + (vector * Decays.KeyStep);
            for (int t = 0, at = vector; t < Length; t++, at += A.Vectors, decay += Decays.Steps.Vectors)
            {
                if (Resets(t))
                    A.Data[at] = default;
                else if (Args->DeltaRule)
                    A.Data[at] = *decay * B.Fresh.Data[at];
                FadedA.Data[at] = Planes<TJet, TLanes>.Flush(A.Data[at] * fade);
                fade = *decay * fade;
                FadedQ.Data[at] = Planes<TJet, TLanes>.Flush((Q.Data[at] = TJet.Scale(Q.Data[at], scale)) * fade);
            }
        }
    }

    /// <summary>Lets a writer's vectors fade step by step, and meets them with each later reader on the way.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void Weigh(in Writer writer)
    {
        // Until they are summed, a step's weights each fill a register.
        TJet* toReads = writer.Products[0], toOutputs = writer.Products[1];
        for (int t = 0; t < Length; t++)
        {
            Meet(t, writer.Faded.Data, toReads, toOutputs);
            TJet sum = default;
            TJet* query = Q[t], fresh = writer.Fresh[t], faded = writer.Faded[t];
            for (int vector = 0; vector < Q.Vectors; vector++)
                sum = TJet.Fma(query[vector], faded[vector] = fresh[vector], sum);
            toOutputs[t] = sum;
            SumEach(toReads, t, writer.ToReads[t]);
            SumEach(toOutputs, t + 1, writer.ToOutputs[t]);
        }
    }

    /// <summary>Takes the earlier steps' vectors through step t.</summary>
    [MethodImpl(Jit.Loop)]
    private readonly void Meet(int t, TJet* faded, TJet* toReads, TJet* toOutputs)
    {
        TJet* reader = A[t], query = Q[t], decays = Decays.Steps[t];
        nint vectors = A.Vectors, keyStep = Decays.KeyStep;
        for (int s = 0; s < t; s++)
        {
            TJet toRead = default, toOutput = default;
            TJet* decay = decays;
            for (nint vector = 0; vector < vectors; vector++, decay += keyStep, faded++)
            {
                toRead = TJet.Fma(reader[vector], *faded, toRead);
                toOutput = TJet.Fma(query[vector], *faded = *decay * *faded, toOutput);
            }

            toReads[s] = toRead;
            toOutputs[s] = toOutput;
        }
    }

    /// <summary>Makes the sum of each register's lanes an element of a row of weights. The rest are zero.</summary>
    [MethodImpl(Jit.Loop)]
    private static void SumEach(TJet* products, int count, TJet* weights)
    {
        for (int first = 0; first < Steps; first += TLanes.Count)
        {
            TJet row = default;
            var ahead = TLanes.Indices;
            for (int s = first; s < Math.Min(count, first + TLanes.Count); s++, ahead -= TLanes.Splat(1))
                row = TJet.IfLess(TLanes.Abs(ahead), TLanes.Splat(1), Planes<TJet, TLanes>.Sum(products[s]), row);
            *weights++ = Planes<TJet, TLanes>.Flush(row);
        }
    }

    /// <summary>The vectors along which the steps write one kind of value.</summary>
    public readonly struct Writer(int vectors, ref TJet* free)
    {
        /// <summary><c>[steps, keys]</c>: as they are, and times the decay until the chunk's end.</summary>
        public readonly Block<TJet, TLanes> Fresh = Block<TJet, TLanes>.Take(ref free, Steps, vectors);
        public readonly Block<TJet, TLanes> Faded = Block<TJet, TLanes>.Take(ref free, Steps, vectors);

        /// <summary><c>[t, s]</c>: how much of step s's value is in step t's z, and in its y.</summary>
        public readonly Block<TJet, TLanes> ToReads = Block<TJet, TLanes>.Take(ref free, Steps, Steps / TLanes.Count);
        public readonly Block<TJet, TLanes> ToOutputs = Block<TJet, TLanes>.Take(ref free, Steps, Steps / TLanes.Count);

        /// <summary>Working memory.</summary>
        public readonly Block<TJet, TLanes> Products = Block<TJet, TLanes>.Take(ref free, 2, Steps);
    }
}
