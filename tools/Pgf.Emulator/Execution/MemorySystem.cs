using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Pgf.Emulator.Control;
using Pgf.Emulator.Ptx;

namespace Pgf.Emulator.Execution;

/// <summary>Blind is a load that may see bytes never written, such as the padding of a call's argument.</summary>
internal enum Use { Load, Store, Atomic, Blind }

/// <summary>One access by a warp. Resolving it turns each lane's address into a pointer of the host.</summary>
internal readonly unsafe struct Request(Warp warp, ulong* places, int bytes, Use use)
{
    public Warp Warp { get; } = warp;

    public ulong* Places { get; } = places;

    public int Bytes { get; } = bytes;

    public Use Use { get; } = use;

    public DriverException Fault(Status status, int lane, string where) =>
        Warp.Fault(status, lane, $"{(Use == Use.Store ? "writes" : "reads")} {Bytes} bytes {where}");
}

/// <summary>Checks and counts the accesses of one launch.</summary>
internal sealed unsafe class MemorySystem : IDisposable
{
    private const int SectorBytes = 32;

    private readonly KernelCounters counters;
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

    public void StartBlock()
    {
        NativeMemory.Clear(frames + allFrames, (nuint)allFrames);
        Shared.StartBlock();
    }

    public void Resolve(Space space, in Request request, uint mask)
    {
        foreach (var lane in new Lanes(mask))
        {
            if ((request.Places[lane] & (ulong)(request.Bytes - 1)) != 0)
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
        if (!isCounted)
            return;
        var traffic = use == Use.Load ? counters.GlobalLoads : counters.GlobalStores;
        traffic.Requests += mask == 0 ? 0 : 1;
        traffic.Bytes += BitOperations.PopCount(mask) * bytes;
        traffic.Sectors += sectorCount;
    }
}
