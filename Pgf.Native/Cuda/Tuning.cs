namespace Pgf.Native.Cuda;

/// <summary>
/// The numbers by which the kernels are tuned, against the benchmark's model of an RTX 4090. Those that are compiled
/// into a kernel stand under the same names in <c>kernels/tuning.cuh</c>, and a test holds the two together.
/// </summary>
internal static class Tuning
{
    // The diagonal scans

    /// <summary>The block of a forward scan.</summary>
    public const int ScanThreads = 128;

    /// <summary>The channels of a block, whose threads have several states each, or one if it is narrow.</summary>
    public const int WideScanChannels = 32, NarrowScanChannels = 8;

    /// <summary>With this many warps a multiprocessor, wide blocks gain by their fewer instructions.</summary>
    public const int LeastWideScanWarps = 6;

    /// <summary>With this many, one pass gains over time split, which moves twice the bytes.</summary>
    public const int LeastOnePassWarps = 3;

    /// <summary>The warps that time split gives a multiprocessor: two blocks, as the registers allow.</summary>
    public const int SplitScanWarps = 8;

    /// <summary>In a shorter segment, starting and ending would cost as much as the steps.</summary>
    public const int LeastScanSegment = 64;

    /// <summary>The most channels of a block of the real adjoint, which has a thread for each.</summary>
    public const int AdjointScanThreads = 128;

    /// <summary>The most warps of a block of the complex adjoint, each of which has one complex state.</summary>
    public const int ComplexAdjointWarps = 8;

    /// <summary>The steps between checkpoints.</summary>
    public const int ScanSpan = 8;

    /// <summary>In a shorter segment, moving its state would cost a twentieth as much as its steps.</summary>
    public const int LeastAdjointSegment = 128;

    /// <summary>A shorter segment would move more bytes of summary than a twentieth of its steps' own.</summary>
    public const int LeastLinearSegment = 64;

    /// <summary>In a shorter segment, moving its states and their derivatives would outweigh its steps.</summary>
    public const int LeastCurvatureSegment = 32;

    /// <summary>Splitting does each step twice, so fewer segments than this gain nothing.</summary>
    public const int LeastSegments = 3;

    /// <summary>The scans' registers leave room for about this many threads on a multiprocessor.</summary>
    public const int ResidentScanThreads = 256;

    /// <summary>One 32-byte sector of each row.</summary>
    public const int DagBlockChannels = 8;

    // The scans whose state is a matrix

    /// <summary>The values of a head that a block takes, and its threads.</summary>
    public const int StripValues = 64, SliceThreads = 256;

    /// <summary>The threads of a block of an adjoint, its keys, and those of each warp.</summary>
    public const int MatrixAdjointThreads = 128, MatrixAdjointKeys = 32, WarpKeys = 8;

    /// <summary>The chunks between two saved cotangents of the state.</summary>
    public const int CotangentChunks = 4;

    /// <summary>Up to so many keys times planes, registers leave room for two blocks on a multiprocessor.</summary>
    public const int SmallState = 64;

    /// <summary>A summary costs under half as much as the scan, so two segments already gain.</summary>
    public const int OuterLeastSegments = 2;

    /// <summary>Taking a state through a summary costs about as much as so many steps.</summary>
    public const int OuterSummarySteps = 8;

    /// <summary>The steps between checkpoints, and the values that a block of the prefix takes.</summary>
    public const int RankOneChunkSteps = 8, RankOnePrefixValues = 8;

    /// <summary>A summary has a column more for each key, and so costs more than the scan does.</summary>
    public const int RankOneLeastSegments = 3;

    /// <summary>Taking a state through a summary costs about as much as so many steps.</summary>
    public const int RankOneSummarySteps = 8;

    // The product

    /// <summary>The least depth that is worth a block and a part of its own.</summary>
    public const int LeastPartDepth = 256;

    /// <summary>The most depth in one part on tensor cores, whose sums take a term for each 32 of it.</summary>
    public const int MostTensorPartDepth = 8192;

    /// <summary>The threads of a product that keep a multiprocessor busy.</summary>
    public const int ProductThreadsPerMultiprocessor = 512;

    /// <summary>The depth after which a float32 sum is set aside, so that its error stops growing.</summary>
    public const int RoundDepth = 256;

    /// <summary>The parts of a product that one block adds up. More parts make a tree.</summary>
    public const int PartsTogether = 8;

    // Kernels over rows and elements

    /// <summary>The block size of kernels that give each thread a few elements.</summary>
    public const int FlatThreads = 256;

    /// <summary>The rows of which a thread of a map takes one vector each.</summary>
    public const int MapRows = 4, WideJetMapRows = 1;

    /// <summary>The steps that a thread of a convolution takes together.</summary>
    public const int ConvolveSteps = 4, WideJetConvolveSteps = 2;

    /// <summary>The steps over which one thread sums a tap's cotangent.</summary>
    public const int ConvolvePiece = 64;

    /// <summary>The elements that a thread converts or screens.</summary>
    public const int ThreadElements = 8;

    /// <summary>The columns for each thread, over which the cost of a sum across the block is spread.</summary>
    public const int RowColumnsPerThread = 16;

    /// <summary>The most rows to add in one launch. A longer sum is cut into pieces that run side by side.</summary>
    public const int ShortSum = 128;

    /// <summary>The columns that each lane of the embedding's adjoint sums.</summary>
    public const int EmbedLaneColumns = 8;

    /// <summary>Fewer rows than this are not worth a part of their own.</summary>
    public const int LeastEmbedPiece = 256;
}
