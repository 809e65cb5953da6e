using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>One head's decays over a chunk. Lanes run over keys. A reset is a decay of zero.</summary>
internal readonly unsafe struct ChunkDecays<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>A row for each step.</summary>
    public readonly Block<TJet, TLanes> Steps;

    /// <summary>Two rows: the sum of the logarithms over the chunk, and its exponential.</summary>
    public readonly Block<TJet, TLanes> Whole;

    /// <summary>Jets from one register of keys to the next in a row: zero where the keys share a decay.</summary>
    public readonly int KeyStep;

    /// <summary>A log decay that is exactly zero in every precision, and whose sums stay finite.</summary>
    private const double Forgotten = -1e6;

    private readonly int _keys;

    public ChunkDecays(int keys, bool byKey, ref TJet* free)
    {
        int vectors = byKey ? (keys + TLanes.Count - 1) / TLanes.Count : 1;
        (_keys, KeyStep) = (keys, byKey ? 1 : 0);
        Steps = Block<TJet, TLanes>.Take(ref free, OuterScanArgs.ChunkSteps, vectors);
        Whole = Block<TJet, TLanes>.Take(ref free, 2, vectors);
    }

    /// <summary>Reads so many steps from a row on. The reset flags are those of all rows, or zero.</summary>
    [MethodImpl(Jit.Loop)]
    public void Read(Operand* logs, nint resets, long row, int length, int head)
    {
        int* reset = resets == 0 ? null : (int*)resets + row;
        var floor = TLanes.Splat(Forgotten);
        for (int vector = 0; vector < Steps.Vectors; vector++)
        {
            int key = vector * TLanes.Count;
            long column = (KeyStep > 0 ? ((long)head * _keys) + key : head) * TLanes.ElementSize;
            TJet sum = default;
            for (int t = 0; t < length; t++)
            {
                long at = ((row + t) * logs->Stride) + column;
                var log = Chunks.IsReset(reset, t) ? TJet.Constant(floor)
                    : KeyStep > 0 ? Planes<TJet, TLanes>.Load(logs, at, _keys - key)
                    : Planes<TJet, TLanes>.Broadcast(logs, at);
                log = TJet.IfLess(TJet.Value(log), floor, TJet.Constant(floor), log);
                Steps[t][vector] = Functions.Exp.At(TJet.Value(log)).Of(log);
                sum += log;
            }

            Whole[0][vector] = sum;
            Whole[1][vector] = Functions.Exp.At(TJet.Value(sum)).Of(sum);
        }
    }

    /// <summary>Whether every key's log decay over the chunk is below a bound, which is above −1.</summary>
    [MethodImpl(Jit.Inline)]
    public bool AreAllBelow(double bound)
    {
        bool below = true;
        for (int vector = 0; vector < Whole.Vectors; vector++)
        {
            var keys = TLanes.Splat(_keys - (vector * TLanes.Count));
            var log = TLanes.IfLess(TLanes.Indices, keys, TJet.Value(Whole.Data[vector]), TLanes.Splat(-1));
            below &= TLanes.AllLess(log, TLanes.Splat(bound));
        }

        return below;
    }
}
