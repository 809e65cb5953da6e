using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>A strip of a state, or of its cotangent, in scratch memory and in twice the working precision.</summary>
internal unsafe struct MatrixState<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>Keys whose share of a chunk is summed, and then carried while it is in the nearest cache.</summary>
    public const int Band = 16;

    /// <summary><c>[keys, values]</c>, with rows of zeros up to a whole register.</summary>
    public readonly Block<TJet, TLanes> Rounded;

    /// <summary>
    /// A chunk's log decay below which a state outlives eight roundings at most, and needs no remainder.
    /// </summary>
    private const double FastDecay = -0.125;

    private readonly Block<TJet, TLanes> _remainders;
    private readonly int _keys;
    private readonly int _width;
    private bool _hasRemainders = true;

    public MatrixState(int keys, int width, ref TJet* free)
    {
        (_keys, _width) = (keys, width);
        int vectors = (width + TLanes.Count - 1) / TLanes.Count;
        Rounded = Block<TJet, TLanes>.Take(ref free, PaddedKeys, vectors);
        _remainders = Block<TJet, TLanes>.Take(ref free, keys, vectors);
    }

    private readonly int PaddedKeys => (_keys + TLanes.Count - 1) / TLanes.Count * TLanes.Count;

    /// <summary>Reads a stored state, given bytes to the strip, to the next key, and on to the remainders.</summary>
    public readonly void Read(Operand* state, (long At, long Stride, long Half) place)
    {
        Rounded.Read(state, place.At, place.Stride, _keys, _width);
        Rounded.Clear(_keys, PaddedKeys - _keys);
        _remainders.Read(state, place.At + place.Half, place.Stride, _keys, _width);
    }

    public readonly void Write(Operand* state, (long At, long Stride, long Half) place)
    {
        Rounded.Write(state, place.At, place.Stride, _keys, _width);
        _remainders.Write(state, place.At + place.Half, place.Stride, _keys, _width);
    }

    /// <summary>Comes before a chunk's calls of <see cref="Carry"/>.</summary>
    [MethodImpl(Jit.Loop)]
    public void BeginChunk(in ChunkDecays<TJet, TLanes> decays)
    {
        bool exact = !decays.AreAllBelow(FastDecay);
        if (_hasRemainders && !exact)
            _remainders.Clear(0, _keys);
        _hasRemainders = exact;
    }

    /// <summary>state ← the chunk's decay · state + local, for so many keys from the first on.</summary>
    [MethodImpl(Jit.Inline)]
    public readonly void Carry(in ChunkDecays<TJet, TLanes> decays, int first, int count, TJet* local)
    {
        if (_hasRemainders)
            CarryExactly(decays, first, count, local);
        else
            CarryPlainly(decays, first, count, local);
    }

    [MethodImpl(Jit.Loop)]
    private readonly void CarryPlainly(in ChunkDecays<TJet, TLanes> decays, int first, int count, TJet* local)
    {
        TJet* state = Rounded[first];
        int keysAlike = decays.KeyStep > 0 ? 1 : count;
        for (int key = first; key < first + count; key += keysAlike)
        {
            var decay = decays.Whole.Element(1, key * decays.KeyStep);
            for (TJet* end = local + (keysAlike * Rounded.Vectors); local < end; local++, state++)
                *state = Planes<TJet, TLanes>.Flush(TJet.Fma(decay, *state, *local));
        }
    }

    [MethodImpl(Jit.Loop)]
    private readonly void CarryExactly(in ChunkDecays<TJet, TLanes> decays, int first, int count, TJet* local)
    {
        TJet* state = Rounded[first], remainder = _remainders[first];
        int keysAlike = decays.KeyStep > 0 ? 1 : count;
        for (int key = first; key < first + count; key += keysAlike)
        {
            var decay = new Carry<TJet, TLanes>.Decay(decays.Whole.Element(0, key * decays.KeyStep));
            for (TJet* end = local + (keysAlike * Rounded.Vectors); local < end; local++, state++, remainder++)
                decay.Across(*local, state, remainder);
        }
    }
}
