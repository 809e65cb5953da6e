using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;

namespace Pgf.Native.Cpu.Numbers;

/// <summary>
/// What treats every plane of a jet alike: memory access and sums. An access names an operand on the stack, a byte
/// offset into each of its planes, and how many elements are left in the row.
/// </summary>
internal static unsafe class Planes<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    [MethodImpl(Jit.Inline)]
    public static TJet Load(Operand* source, long offset, int count) =>
        TJet.EachPlane(default, new Loader((byte**)source, offset, count));

    /// <summary>One element, in every lane.</summary>
    [MethodImpl(Jit.Inline)]
    public static TJet Broadcast(Operand* source, long offset) =>
        TJet.EachPlane(default, new Broadcaster((byte**)source, offset));

    [MethodImpl(Jit.Inline)]
    public static void Store(Operand* target, long offset, int count, TJet x) =>
        TJet.EachPlane(x, new Storer((byte**)target, offset, count));

    /// <summary>Adds to memory, as adjoints do.</summary>
    [MethodImpl(Jit.Inline)]
    public static void Add(Operand* target, long offset, int count, TJet x) =>
        TJet.EachPlane(x, new Adder((byte**)target, offset, count));

    /// <summary>The sum over the lanes, in every lane.</summary>
    [MethodImpl(Jit.Inline)]
    public static TJet Sum(TJet x) => TJet.EachPlane(x, default(Summer));

    /// <summary>
    /// Zero in place of whatever has decayed to the edge of the subnormals, where arithmetic is slow.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static TJet Flush(TJet x) => TJet.EachPlane(x, default(Flusher));

    /// <summary>The first <paramref name="count"/> lanes, and zero in the others.</summary>
    [MethodImpl(Jit.Inline)]
    public static TJet First(TJet x, int count) => TJet.IfLess(TLanes.Indices, TLanes.Splat(count), x, default);

    [method: MethodImpl(Jit.Inline)]
    private readonly struct Loader(byte** planes, long offset, int count) : IPlaneOperation<TLanes>
    {
        [MethodImpl(Jit.Inline)]
        public TLanes Apply(int plane, TLanes x) =>
            planes[plane] == null ? default : TLanes.Load(planes[plane] + offset, count);
    }

    [method: MethodImpl(Jit.Inline)]
    private readonly struct Broadcaster(byte** planes, long offset) : IPlaneOperation<TLanes>
    {
        [MethodImpl(Jit.Inline)]
        public TLanes Apply(int plane, TLanes x) =>
            planes[plane] == null ? default : TLanes.Broadcast(planes[plane] + offset);
    }

    [method: MethodImpl(Jit.Inline)]
    private readonly struct Storer(byte** planes, long offset, int count) : IPlaneOperation<TLanes>
    {
        [MethodImpl(Jit.Inline)]
        public TLanes Apply(int plane, TLanes x)
        {
            if (planes[plane] != null)
                TLanes.Store(planes[plane] + offset, x, count);
            return x;
        }
    }

    [method: MethodImpl(Jit.Inline)]
    private readonly struct Adder(byte** planes, long offset, int count) : IPlaneOperation<TLanes>
    {
        [MethodImpl(Jit.Inline)]
        public TLanes Apply(int plane, TLanes x)
        {
            if (planes[plane] != null)
                TLanes.Store(planes[plane] + offset, TLanes.Load(planes[plane] + offset, count) + x, count);
            return x;
        }
    }

    private readonly struct Summer : IPlaneOperation<TLanes>
    {
        [MethodImpl(Jit.Inline)]
        public TLanes Apply(int plane, TLanes x) => TLanes.Sum(x);
    }

    private readonly struct Flusher : IPlaneOperation<TLanes>
    {
        [MethodImpl(Jit.Inline)]
        public TLanes Apply(int plane, TLanes x) => Elementary<TLanes>.Flush(x);
    }
}
