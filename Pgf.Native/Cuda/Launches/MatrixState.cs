namespace Pgf.Native.Cuda;

/// <summary>Copies of a state of keys by columns. See <c>kernels/matrix_state.cuh</c>.</summary>
internal readonly record struct StateCopies(nint Floats, int Columns, int PaddedKeys)
{
    public static StateCopies Of(nint address, int columns, int keys) => new(address, columns, Grids.RoundUp(keys, 4));

    public long Bytes(JetKind jet, long copies) => copies * jet.Planes() * Columns * PaddedKeys * sizeof(float);

    /// <summary>So many copies of this shape in a plan.</summary>
    public StateCopies Planned(ref ScratchPlan plan, JetKind jet, long copies) =>
        this with { Floats = plan.AddBytes(Bytes(jet, copies)) };

    public StateCopies At(nint scratch) => this with { Floats = Floats + scratch };
}

/// <summary>How a scan whose state is a matrix cuts a sequence in time.</summary>
internal readonly record struct Segments(int Count, int Steps, bool Backwards)
{
    /// <summary>Cuts into as many segments as fill the GPU, if that pays.</summary>
    /// <param name="form">Whether the choice is free.</param>
    /// <param name="room">How many times the GPU holds the blocks of one segment.</param>
    /// <param name="steps">The steps of the sequence.</param>
    /// <param name="least">The fewest segments that make up for the work of their summaries.</param>
    /// <param name="mapSteps">The steps that cost as much as taking a state through one summary.</param>
    /// <param name="granule">What a segment's steps are a multiple of.</param>
    public static Segments Choose(ScanForm form, long room, int steps, int least, int mapSteps, int granule)
    {
        // The last block takes steps / count + mapSteps · count, which is least at this count.
        int count = (int)Math.Min(room, Math.Sqrt((double)steps / mapSteps));
        count = form switch
        {
            ScanForm.TimeSplit => Math.Max(count, 3),
            ScanForm.Auto when count >= least => count,
            _ => 1,
        };
        int each = Grids.RoundUp(Grids.Cover(steps, count), granule);
        return new(Grids.Cover(steps, each), each, Backwards: false);
    }
}
