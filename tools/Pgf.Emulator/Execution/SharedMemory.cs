using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Pgf.Emulator.Control;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Execution;

/// <summary>
/// A block's shared memory. Each cell keeps a stamp of its last write and of the reads since, and a clock ticks at
/// every barrier. Two threads race if one writes what the other touched, with no barrier of both in between.
/// </summary>
internal sealed unsafe class SharedMemory : IDisposable
{
    // A stamp is a time, then two flags for several readers, then a thread's index.
    private const long ThreadBits = 1023, ManyLanes = 1 << 10, ManyWarps = 1 << 11, Tick = 1 << 12;
    private const long Forbidden = long.MaxValue;
    private const int BankRowBytes = 128;

    private readonly KernelCounters counters;
    private readonly byte* data;
    private readonly Cell* cells;
    private readonly int grainShift;
    private readonly ulong staticEnd, end;
    private long now, blockStart, lastBarrier;

    public SharedMemory(Kernel kernel, int dynamicBytes, KernelCounters counters)
    {
        this.counters = counters;
        grainShift = BitOperations.Log2((uint)kernel.SharedGrain);
        staticEnd = (ulong)(kernel.Shared.End + 15) & ~15UL;
        end = staticEnd + (ulong)dynamicBytes;
        var count = (int)(end >> grainShift) + 1;
        data = (byte*)NativeMemory.Alloc((nuint)end);
        cells = (Cell*)NativeMemory.Alloc((nuint)count, (nuint)sizeof(Cell));
        var all = new Span<Cell>(cells, count);
        all.Fill(new Cell { Write = Forbidden });
        foreach (var (offset, bytes) in kernel.Shared.Parts.Append(((int)staticEnd, dynamicBytes)))
            all.Slice(offset >> grainShift, bytes >> grainShift).Clear();
    }

    public void StartBlock() => blockStart = lastBarrier = now += Tick;

    public void PassBarrier() => lastBarrier = now += Tick;

    public void PassWarpBarrier(Warp warp, uint mask)
    {
        now += Tick;
        foreach (var lane in new Lanes(mask))
            warp.SyncedAt[lane] = now;
    }

    public void Resolve(in Request request, uint mask)
    {
        CountConflicts(request, mask);
        Locate(request, mask);
    }

    /// <summary>Checks and resolves a request without counting it.</summary>
    public void Locate(in Request request, uint mask)
    {
        var (bytes, stamp) = (request.Bytes, now + request.Warp.FirstThread);
        var count = bytes >> grainShift;
        var (previous, repeats) = (ulong.MaxValue, 0);
        foreach (var lane in new Lanes(mask))
        {
            var address = request.Places[lane];
            var isDynamic = address >= KernelBody.DynamicSharedStart;
            var offset = isDynamic ? address - KernelBody.DynamicSharedStart + staticEnd : address;
            if (address >= Windows.Size || offset + (ulong)bytes > (isDynamic ? end : staticEnd))
                throw Fault(request, lane, Forbidden);
            (previous, repeats) = (address, address == previous ? repeats + 1 : 0);
            // Two lanes of a broadcast leave the same stamp as all of them would.
            if (repeats < 2)
                Touch(cells + (offset >> grainShift), count, request, lane, stamp + lane);
            request.Places[lane] = (ulong)data + offset;
        }
    }

    public void Dispose()
    {
        NativeMemory.Free(data);
        NativeMemory.Free(cells);
    }

    private static DriverException Fault(in Request request, int lane, long other, string deed = "")
    {
        var address = (long)request.Places[lane];
        var where = address >= KernelBody.DynamicSharedStart
            ? $"at dynamic shared offset {address - KernelBody.DynamicSharedStart}"
            : $"at shared address {address}";
        if (other == Forbidden)
            return request.Fault(Status.IllegalAddress, lane, $"out of bounds, {where}");
        var rival = (other & (ManyLanes | ManyWarps)) != 0 ? "other threads" : $"thread {other & ThreadBits}";
        return request.Fault(Status.LaunchFailed, lane, other == 0
            ? $"never written, {where}"
            : $"in a race, {where}, which {rival} {deed} with no barrier since");
    }

    private static bool IsSameWarp(long earlier, long stamp) =>
        ((earlier ^ stamp) & (ManyWarps | (ThreadBits & -Warp.Size))) == 0;

    /// <summary>A wide access mostly finds the same stamps in each cell, and then one check serves all.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Touch(Cell* first, int count, in Request request, int lane, long stamp)
    {
        for (Cell* cell = first, last = first + count; cell < last;)
        {
            var before = *(Vector128<long>*)cell;
            if (request.Use == Use.Store)
                Write(cell, request, lane, stamp);
            else
                Read(cell, request, lane, stamp);
            var after = Vector128.Create(cell->Write, cell->Read);
            while (++cell < last && *(Vector128<long>*)cell == before)
                *(Vector128<long>*)cell = after;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Read(Cell* cell, in Request request, int lane, long stamp)
    {
        if (cell->Write < blockStart)
            throw Fault(request, lane, 0);
        if (!Precedes(cell->Write, stamp, request.Warp))
            throw Fault(request, lane, cell->Write, "wrote");
        var earlier = cell->Read;
        cell->Read = earlier < lastBarrier ? stamp
            : !IsSameWarp(earlier, stamp) ? stamp | ManyWarps
            : Precedes(earlier, stamp, request.Warp) ? stamp : stamp | ManyLanes;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Write(Cell* cell, in Request request, int lane, long stamp)
    {
        if (!Precedes(cell->Write, stamp, request.Warp))
            throw Fault(request, lane, cell->Write, "wrote");
        if (!Precedes(cell->Read, stamp, request.Warp))
            throw Fault(request, lane, cell->Read, "read");
        cell->Write = stamp;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Precedes(long earlier, long stamp, Warp warp) =>
        earlier < lastBarrier
        || ((earlier ^ stamp) & (Tick - 1)) == 0
        || (IsSameWarp(earlier, stamp)
            && earlier < Math.Min(warp.SyncedAt[stamp & (Warp.Size - 1)], warp.SyncedAt[earlier & (Warp.Size - 1)]));

    /// <summary>
    /// A warp is served in phases of 128 bytes: all lanes at once for words, 16 for double words, 8 for quads. A phase
    /// is repeated for each further address in its fullest bank.
    /// </summary>
    private void CountConflicts(in Request request, uint mask)
    {
        counters.SharedRequests++;
        var shift = BitOperations.Log2((uint)Math.Max(request.Bytes, 4));
        var width = BankRowBytes >> shift;
        ulong* first = stackalloc ulong[Warp.Size], extra = stackalloc ulong[Warp.Size];
        var depths = stackalloc byte[Warp.Size];
        for (var start = 0; start < Warp.Size && mask >> start != 0; start += width)
        {
            var (used, extras, deepest) = (0u, 0, 0);
            foreach (var lane in new Lanes(mask & (uint.MaxValue >> (Warp.Size - width) << start)))
            {
                var unit = request.Places[lane] >> shift;
                var bank = (int)unit & (width - 1);
                if ((used & (1u << bank)) == 0)
                    (used, first[bank], depths[bank]) = (used | (1u << bank), unit, 0);
                else if (first[bank] != unit && !new Span<ulong>(extra, extras).Contains(unit))
                    (extra[extras++], deepest) = (unit, Math.Max(deepest, ++depths[bank]));
            }
            counters.BankConflicts += deepest;
        }
    }

    private struct Cell
    {
        public long Write;
        public long Read;
    }
}
