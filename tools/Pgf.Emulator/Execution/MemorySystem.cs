using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Pgf.Emulator.Control;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Execution;

/// <summary>Checks and counts the accesses of one launch.</summary>
internal sealed unsafe class MemorySystem : IDisposable
{
    private const int SectorBytes = 32;

    private readonly KernelCounters counters;
    private readonly GlobalRaces? races = Settings.Get(Setting.GlobalRaces) != 0 ? new() : null;
    private readonly int parameterBytes, frameBytes, frameStride, allFrames;
    private readonly byte* parameters, frames;

    public MemorySystem(Kernel kernel, int threads, int dynamicShared, byte[] arguments, KernelCounters counters)
    {
        this.counters = counters;
        Shared = new SharedMemory(kernel, dynamicShared, counters);
        (parameterBytes, frameBytes) = (arguments.Length, kernel.LocalBytes);
        frameStride = (frameBytes + 15) & ~15;
        allFrames = frameStride * threads;
        parameters = (byte*)NativeMemory.Alloc((nuint)parameterBytes);
        arguments.CopyTo(new Span<byte>(parameters, parameterBytes));
        // The second half says which bytes of the first have been written.
        frames = (byte*)NativeMemory.AllocZeroed((nuint)allFrames * 2);
    }

    public SharedMemory Shared { get; }

    public Footprint? Footprint { get; init; }

    public void StartBlock()
    {
        NativeMemory.Clear(frames + allFrames, (nuint)allFrames);
        Shared.StartBlock();
        races?.StartBlock();
    }

    public void PassBarrier()
    {
        Shared.PassBarrier();
        races?.PassBarrier();
    }

    public void Resolve(Space space, in Request request, uint mask)
    {
        if (request.Misaligned(mask) is not 0 and var misaligned)
        {
            var lane = BitOperations.TrailingZeroCount(misaligned);
            throw request.Fault(Status.MisalignedAddress, lane, $"at the misaligned 0x{request.Places[lane]:x}");
        }
        if (space == Space.Shared)
            Shared.Resolve(request, mask);
        else if (space == Space.Local)
            ResolveLocal(request, mask);
        else if (space == Space.Param)
            ResolveParameter(request, mask, Windows.Param);
        else if (space == Space.Generic)
            ResolveGeneric(request, mask);
        else
            ResolveGlobal(request, mask, space == Space.Global);
    }

    public void Dispose()
    {
        NativeMemory.Free(parameters);
        NativeMemory.Free(frames);
        Shared.Dispose();
    }

    /// <summary>Marks a store's bytes as written, and tells whether a load's all are.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool Track(byte* written, int bytes, Use use)
    {
        var all = true;
        for (var offset = 0; offset < bytes; offset += bytes < 4 ? 1 : 4)
        {
            if (use != Use.Store)
                all &= bytes < 4 ? written[offset] != 0 : *(int*)(written + offset) == -1;
            else if (bytes < 4)
                written[offset] = 0xFF;
            else
                *(int*)(written + offset) = -1;
        }
        return all || use == Use.Blind;
    }

    private void ResolveGeneric(in Request request, uint mask)
    {
        var (shared, local) = (Enter(request, mask, Windows.Shared), Enter(request, mask, Windows.Local));
        var parameter = Enter(request, mask, Windows.Param);
        if (shared != 0)
            Shared.Resolve(request, shared);
        ResolveLocal(request, local);
        ResolveParameter(request, parameter, 0);
        ResolveGlobal(request, mask & ~(shared | local | parameter), isCounted: true);

        static uint Enter(in Request request, uint mask, ulong window)
        {
            var inside = 0u;
            foreach (var lane in new Lanes(mask))
            {
                if (request.Places[lane] - window >= Windows.Size)
                    continue;
                request.Places[lane] -= window;
                inside |= 1u << lane;
            }
            return inside;
        }
    }

    private void ResolveParameter(in Request request, uint mask, ulong window)
    {
        foreach (var lane in new Lanes(mask))
        {
            var offset = request.Places[lane] - window;
            if (offset >= Windows.Size || (long)offset + request.Bytes > parameterBytes || request.Use == Use.Store)
                throw request.Fault(Status.IllegalAddress, lane, $"out of bounds, at parameter offset {(long)offset}");
            request.Places[lane] = (ulong)parameters + offset;
        }
    }

    private void ResolveLocal(in Request request, uint mask)
    {
        foreach (var lane in new Lanes(mask))
        {
            var offset = request.Places[lane];
            if (offset >= Windows.Size || (long)offset + request.Bytes > frameBytes)
                throw request.Fault(Status.IllegalAddress, lane, $"out of bounds, at local offset {(long)offset}");
            var place = frames + (request.Warp.FirstThread + lane) * frameStride + offset;
            if (!Track(place + allFrames, request.Bytes, request.Use))
                throw request.Fault(Status.LaunchFailed, lane, $"never written, at local offset {offset}");
            request.Places[lane] = (ulong)place;
        }
        counters.LocalBytes += BitOperations.PopCount(mask) * request.Bytes;
    }

    private void ResolveGlobal(in Request request, uint mask, bool isCounted)
    {
        races?.Check(request, mask);
        Footprint?.Add(request, mask);
        var sectors = ResolveRun(request, mask) ?? ResolveScattered(request, mask);
        if (!isCounted || mask == 0)
            return;
        var traffic = request.Use == Use.Load ? counters.GlobalLoads : counters.GlobalStores;
        traffic.Requests++;
        traffic.Bytes += BitOperations.PopCount(mask) * request.Bytes;
        traffic.Sectors += sectors;
    }

    /// <summary>A whole warp on adjacent elements is checked as one access. Null leaves it to the lanes.</summary>
    private static int? ResolveRun(in Request request, uint mask)
    {
        var (start, bytes) = (request.Places[0], Warp.Size * request.Bytes);
        if (mask != uint.MaxValue || !request.IsRun() || AddressSpace.Near(start) is not { } allocation)
            return null;
        var offset = start - allocation.Address;
        if (!allocation.Holds(start, bytes))
            return null;
        var written = allocation.Written == null ? [] : new Span<byte>(allocation.Written + offset, bytes);
        if (request.Use == Use.Store)
            written.Fill(0xFF);
        else if (written.Contains((byte)0))
            return null;
        request.Move((ulong)allocation.Data - allocation.Address);
        return (int)((start + (ulong)bytes - 1) / SectorBytes - start / SectorBytes) + 1;
    }

    /// <summary>Returns the number of sectors touched.</summary>
    private static int ResolveScattered(in Request request, uint mask)
    {
        var sectors = stackalloc ulong[Warp.Size];
        var (sectorCount, highest, bytes, use) = (0, 0UL, request.Bytes, request.Use);
        Allocation? allocation = null;
        foreach (var lane in new Lanes(mask))
        {
            var address = request.Places[lane];
            if (allocation?.Holds(address, bytes) != true
                && (allocation = AddressSpace.Near(address))?.Holds(address, bytes) != true)
            {
                throw request.Fault(Status.IllegalAddress, lane, $"out of bounds, at {AddressSpace.Describe(address)}");
            }
            var offset = address - allocation!.Address;
            if (allocation.Written != null && !Track(allocation.Written + offset, bytes, use))
                throw request.Fault(Status.LaunchFailed, lane, $"never written, at {AddressSpace.Describe(address)}");
            request.Places[lane] = (ulong)allocation.Data + offset;
            var sector = address / SectorBytes;
            if (sector > highest || (sector < highest && !new Span<ulong>(sectors, sectorCount).Contains(sector)))
                sectors[sectorCount++] = sector;
            highest = Math.Max(highest, sector);
        }
        return sectorCount;
    }
}
