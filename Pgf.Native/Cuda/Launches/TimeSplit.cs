namespace Pgf.Native.Cuda;

/// <summary>How a scan cuts a sequence into segments. See <c>kernels/time_split.cuh</c>.</summary>
internal readonly record struct TimeSplit(
    int Segments, int SegmentSteps, Operand Boundaries = default, Operand Elapsed = default, nint Cuts = 0)
{
    /// <summary>Segments are whole spans between checkpoints.</summary>
    private const int Granule = Tuning.ScanSpan;

    /// <summary>Cuts into as many segments as it takes to fill the GPU, given the threads of one pass.</summary>
    public static TimeSplit Choose(CudaBackend backend, long threads, int steps, int leastSteps)
    {
        int segments = (int)Math.Min(
            backend.Multiprocessors * Tuning.ResidentScanThreads / threads, steps / leastSteps);
        return Of(backend, segments >= Tuning.LeastSegments ? segments : 1, steps);
    }

    /// <summary>Cuts into about so many segments, unless the GPU's options set the form.</summary>
    public static TimeSplit Of(CudaBackend backend, int segments, int steps)
    {
        segments = backend.Options.ScanForm switch
        {
            ScanForm.TimeSplit => Math.Max(segments, Tuning.LeastSegments),
            ScanForm.OnePass => 1,
            _ => segments,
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
