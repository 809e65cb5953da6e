namespace Pgf.Native.Cuda;

/// <summary>How a scan cuts a sequence into segments. See <c>kernels/time_split.cuh</c>.</summary>
internal readonly record struct TimeSplit(
    int Segments, int SegmentSteps, Operand Boundaries = default, Operand Elapsed = default, nint Cuts = 0)
{
    /// <summary>Segments are whole chunks of every scan.</summary>
    private const int Granule = 16;

    /// <summary>Splitting does each step twice, so fewer segments than this gain nothing.</summary>
    private const int LeastSegments = 3;

    /// <summary>The scans' registers leave room for about this many threads on a multiprocessor.</summary>
    private const int ResidentThreads = 256;

    /// <summary>Cuts into as many segments as it takes to fill the GPU, given the threads of one pass.</summary>
    public static TimeSplit Choose(CudaBackend backend, long threads, int steps, int leastSteps)
    {
        int segments = (int)Math.Min(backend.Multiprocessors * ResidentThreads / threads, steps / leastSteps);
        segments = backend.Options.ScanForm switch
        {
            ScanForm.TimeSplit => Math.Max(segments, LeastSegments),
            ScanForm.Auto when segments >= LeastSegments => segments,
            _ => 1,
        };
        int segmentSteps = Grids.RoundUp(Grids.Cover(steps, segments), Granule);
        return new TimeSplit(Grids.Cover(steps, segmentSteps), segmentSteps);
    }

    /// <summary>Adds the segments' operands to a plan, if there is more than one segment.</summary>
    public TimeSplit Planned(ref ScratchPlan plan, int batch, long stateSize, int channels)
    {
        long rows = (long)batch * Segments;
        return Segments == 1 ? this : this with
        {
            Boundaries = plan.Add(rows, stateSize),
            Elapsed = plan.Add(rows, channels),
            Cuts = plan.AddBytes(rows * sizeof(int)),
        };
    }

    /// <summary>The planned operands at their addresses.</summary>
    public TimeSplit At(nint scratch) =>
        this with { Boundaries = Boundaries.Offset(scratch), Elapsed = Elapsed.Offset(scratch), Cuts = Cuts + scratch };
}

internal sealed partial class CudaQueue
{
    /// <summary>Turns the segments' summaries into their starting states, and writes the final state.</summary>
    private void Prefix(JetKind jet, in PrefixLaunch launch, bool complex = false) => LaunchFlat(
        complex ? new KernelKey("complex_scan", "complex_prefix", jet) : new KernelKey("time_split", "prefix", jet),
        launch.Batch * launch.StateSize / (complex ? 2 : 1),
        launch);

    private readonly record struct PrefixLaunch(
        int Batch,
        int Channels,
        long StateSize,
        bool Backwards,
        TimeSplit Split,
        Operand A,
        Operand StateIn,
        Operand StateOut);
}
