namespace Pgf.Native.Cuda;

/// <summary>Copies of a state of keys by columns. See <c>kernels/matrix_state.cuh</c>.</summary>
internal readonly record struct StateCopies(nint Floats, int Columns, int PaddedKeys)
{
    public long Bytes(JetKind jet, long copies) => copies * jet.Planes() * Columns * PaddedKeys * sizeof(float);

    /// <summary>So many copies of this shape in a plan.</summary>
    public StateCopies Planned(ref ScratchPlan plan, JetKind jet, long copies) =>
        this with { Floats = plan.AddBytes(Bytes(jet, copies)) };

    public StateCopies At(nint scratch) => this with { Floats = Floats + scratch };
}

/// <summary>How a scan whose state is a matrix cuts a sequence in time.</summary>
internal readonly record struct Segments(int Count, int Steps, bool Backwards)
{
    /// <summary>Segments are whole chunks.</summary>
    private const int Granule = 16;

    /// <summary>Cuts into as many segments as fill the GPU, if that pays.</summary>
    /// <param name="form">Whether the choice is free.</param>
    /// <param name="room">How many times the GPU holds the blocks of one segment.</param>
    /// <param name="steps">The steps of the sequence.</param>
    /// <param name="least">The fewest segments that make up for the work of their summaries.</param>
    /// <param name="mapSteps">The steps that cost as much as taking a state through one summary.</param>
    public static Segments Choose(ScanForm form, long room, int steps, int least, int mapSteps)
    {
        // The last block takes steps / count + mapSteps · count, which is least at this count.
        int count = (int)Math.Min(room, Math.Sqrt((double)steps / mapSteps));
        count = form switch
        {
            ScanForm.TimeSplit => Math.Max(count, 3),
            ScanForm.Auto when count >= least => count,
            _ => 1,
        };
        int each = Grids.RoundUp(Grids.Cover(steps, count), Granule);
        return new(Grids.Cover(steps, each), each, Backwards: false);
    }
}

/// <summary>The sizes of a scan whose state is a matrix, and how its kernels share them out.</summary>
internal readonly record struct MatrixSizes(
    int Batch, int Steps, int Heads, int Groups, int Keys, int Values, bool DecaysByKey)
{
    public int Rows => Batch * Steps;

    public int Strips => Grids.Cover(Values, Tuning.StripValues);

    /// <summary>The blocks of one segment: one for each sequence, head and strip.</summary>
    public int Blocks => checked(Batch * Heads * Strips);

    /// <summary>How many times a GPU holds the blocks of one segment.</summary>
    public int Room(CudaBackend backend, JetKind jet) =>
        backend.Multiprocessors * (Keys * jet.Planes() <= Tuning.SmallState ? 2 : 1) / Blocks;

    public StateCopies CopiesAt(nint address) => new(address, Heads * Values, Grids.RoundUp(Keys, 4));

    /// <summary>How many copies of the state it takes to have one every so many steps.</summary>
    public long Copies(int spacing) => (long)Batch * Grids.Cover(Steps, spacing);

    public int AdjointBlocks(int chunkSteps) =>
        checked((int)(Copies(Tuning.CotangentChunks * chunkSteps) * Heads * Strips
            * Grids.Cover(Keys, Tuning.MatrixAdjointKeys)));

    /// <summary>The most keys that a block holds in registers.</summary>
    public static int MostSliceKeys(JetKind jet) => jet switch { JetKind.Fan => 32, JetKind.HyperDual => 64, _ => 128 };

    /// <summary>
    /// The committed PTX holds the most keys, and a run-time compilation no more than there are. Heads too small to
    /// fill a warp's lanes all share one compilation.
    /// </summary>
    public KernelShape Shape(JetKind jet, int rule = 0, bool backwards = false)
    {
        if (Keys < Grids.WarpSize)
            return new(States: 1, Slices: 1);
        int slice = Grids.RoundUp(Math.Min(Keys, MostSliceKeys(jet)), Grids.WarpSize);
        int fit = Keys == slice ? 2 : Keys < slice ? 1 : 0;
        return new(
            slice / Grids.WarpSize, rule, Decays: DecaysByKey ? 0 : 1, Slices: fit, Backwards: backwards ? 1 : 0);
    }
}
