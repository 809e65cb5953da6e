using System.Numerics;
using System.Runtime.InteropServices;
using Pgf.Emulator.Control;

namespace Pgf.Emulator.Execution;

internal readonly record struct Extent(uint X, uint Y, uint Z)
{
    public long Count => (long)X * Y * Z;

    public uint this[char axis] => axis == 'x' ? X : axis == 'y' ? Y : Z;

    public Extent Locate(long index) => new((uint)(index % X), (uint)(index / X % Y), (uint)(index / X / Y));

    public override string ToString() => $"({X}, {Y}, {Z})";
}

internal sealed record LaunchShape(Extent Grid, Extent Block, int DynamicShared)
{
    public long LastBlocks { get; } = Settings.Get(Setting.LastBlocks);

    public long ProfiledBlocks { get; } = Settings.Get(Setting.ProfiledBlocks);

    /// <summary>The indices of the blocks that run.</summary>
    public IEnumerable<long> Blocks()
    {
        const double GoldenRatio = 1.618033988749895;
        var limit = ProfiledBlocks > 0 ? ProfiledBlocks : LastBlocks != 0 ? LastBlocks : Grid.Count;
        var count = Math.Min(limit, Grid.Count);
        for (var index = 0L; index < count; index++)
        {
            // A sample takes a block from each stretch, at a place that falls in step with no side of the grid.
            var (start, end) = (index * Grid.Count / count, (index + 1) * Grid.Count / count);
            yield return ProfiledBlocks > 0
                ? start + (long)(index * GoldenRatio % 1 * (end - start))
                : Grid.Count - count + index;
        }
    }
}

/// <summary>One run of a kernel: block after block, and in a block each warp in turn from barrier to barrier.</summary>
internal sealed unsafe class Launch : IDisposable
{
    private readonly LaunchShape shape;
    private readonly Warp[] warps;
    private readonly byte* registers;
    private readonly (long Warps, long Threads)[] visits;
    private readonly long watchdog = Settings.Get(Setting.Watchdog);
    private long stepsLeft;

    public Launch(Kernel kernel, LaunchShape shape, byte[] parameters, KernelCounters counters)
    {
        (Kernel, this.shape, Counters) = (kernel, shape, counters);
        var threads = (int)shape.Block.Count;
        visits = new (long, long)[kernel.Steps.Length];
        Memory = new MemorySystem(kernel, threads, shape.DynamicShared, parameters, counters)
        {
            Footprint = shape.ProfiledBlocks > 0 ? new() : null,
        };
        warps = new Warp[(threads + Warp.Size - 1) / Warp.Size];
        var bytes = kernel.Registers.Bytes;
        registers = (byte*)NativeMemory.AlignedAlloc((nuint)(bytes * warps.Length), 64);
        // A register that is read before it is written holds a NaN, or whatever shared its slot.
        NativeMemory.Fill(registers, (nuint)(bytes * warps.Length), 0xFF);
        for (var index = 0; index < warps.Length; index++)
        {
            var launched = uint.MaxValue >> Math.Max(0, (index + 1) * Warp.Size - threads);
            warps[index] = new Warp(this, index, launched, registers + index * bytes);
            Prepare(warps[index]);
        }
    }

    public Kernel Kernel { get; }

    public MemorySystem Memory { get; }

    public KernelCounters Counters { get; }

    /// <summary>A special register's value in a thread of the first block; null if there is none so named.</summary>
    public static uint? SpecialValue(string name, LaunchShape shape, int thread) => name switch
    {
        "%tid.x" or "%tid.y" or "%tid.z" => shape.Block.Locate(thread)[name[^1]],
        "%ntid.x" or "%ntid.y" or "%ntid.z" => shape.Block[name[^1]],
        "%ctaid.x" or "%ctaid.y" or "%ctaid.z" => 0,
        "%nctaid.x" or "%nctaid.y" or "%nctaid.z" => shape.Grid[name[^1]],
        "%laneid" => (uint)thread % Warp.Size,
        "%warpid" => (uint)thread / Warp.Size,
        "%lanemask_eq" => 1u << thread,
        "%lanemask_lt" => (1u << thread) - 1,
        "%lanemask_le" => (2u << thread) - 1,
        "%lanemask_ge" => uint.MaxValue << thread,
        "%lanemask_gt" => (uint.MaxValue - 1) << thread,
        "%dynamic_smem_size" => (uint)shape.DynamicShared,
        _ => null,
    };

    public void Run()
    {
        foreach (var index in shape.Blocks())
        {
            RunBlock(shape.Grid.Locate(index));
            Counters.Blocks++;
        }
        Tally();
    }

    /// <summary>Describes the run, whose counters must be its own.</summary>
    public LaunchProfile Profile(string ptx)
    {
        Dictionary<int, long> warpsByLine = [];
        foreach (var (step, visit) in Kernel.Steps.Zip(visits))
        {
            foreach (var line in step.Source.Select(statement => statement.Line).Distinct())
                warpsByLine[line] = warpsByLine.GetValueOrDefault(line) + visit.Warps;
        }
        return new(
            Kernel.Entry.Name, ptx, shape.Grid.Count, warps.Length, Memory.Footprint!.Bytes, Counters, warpsByLine);
    }

    public void Count(int rank, uint mask)
    {
        ref var visit = ref visits[rank];
        visit.Warps++;
        visit.Threads += BitOperations.PopCount(mask);
        if (--stepsLeft < 0)
            throw new DriverException(Status.LaunchTimeout, $"the block has not ended after {watchdog} branches");
    }

    public void Dispose()
    {
        NativeMemory.AlignedFree(registers);
        Memory.Dispose();
    }

    private void Prepare(Warp warp)
    {
        warp.Start();
        foreach (var ((value, _), slot) in Kernel.Registers.Constants)
            warp.Broadcast(slot.Bits == 1 ? slot with { Bits = 32 } : slot, warp.Launched, value);
        foreach (var (name, slot) in Kernel.Registers.Specials)
        {
            for (var lane = 0; lane < Warp.Size; lane++)
                warp.Write(slot, lane, SpecialValue(name, shape, warp.FirstThread + lane)!.Value);
        }
    }

    private void RunBlock(Extent position)
    {
        stepsLeft = watchdog;
        Memory.StartBlock();
        Array.ForEach(warps, warp => warp.Start());
        foreach (var (name, slot) in Kernel.Registers.Specials)
        {
            if (name.StartsWith("%ctaid", StringComparison.Ordinal))
                Array.ForEach(warps, warp => warp.Broadcast(slot, warp.Launched, position[name[^1]]));
        }
        var blamed = warps[0];
        try
        {
            while ((blamed = warps[0]).Run() is var barrier)
            {
                foreach (var warp in warps.AsSpan(1))
                {
                    if (ReferenceEquals((blamed = warp).Run(), barrier))
                        continue;
                    (blamed, var absent) = barrier == null ? (warp, warps[0]) : (warps[0], warp);
                    absent.RequireTogether(absent.Launched, 0, "barrier");
                }
                if (barrier == null)
                    return;
                Memory.PassBarrier();
            }
        }
        catch (DriverException error)
        {
            throw error.At($"kernel {Kernel.Entry.Name}, line {blamed.Line}, block {position}");
        }
    }

    private void Tally()
    {
        Counters.Launches++;
        Counters.LocalFrameBytes = Math.Max(Counters.LocalFrameBytes, Kernel.LocalBytes);
        Counters.SharedBytes = Math.Max(Counters.SharedBytes, Kernel.StaticSharedBytes + shape.DynamicShared);
        foreach (var (step, visit) in Kernel.Steps.Zip(visits).Where(pair => pair.Second.Warps > 0))
        {
            Counters.WarpInstructions += visit.Warps * step.Source.Count;
            foreach (var statement in step.Source)
                CollectionsMarshal.GetValueRefOrAddDefault(Counters.ByKind, statement.Mnemonic, out _) += visit.Threads;
        }
    }
}
