namespace Pgf.Genomics;

/// <summary>
/// Joins the parts that several processes have of one file, each for later bases than the one before. All write as if
/// they were alone, and make the same calls here. The first writes into the file itself. This base has only that part.
/// </summary>
internal class FileParts
{
    /// <summary>For the first process, all processes' items in order. The others' results do not matter.</summary>
    public virtual T[] Gather<T>(T[] own)
        where T : unmanaged => own;

    /// <summary>
    /// Puts each process's bytes, from a start up to its stream's position, after those of the one before it. The
    /// first one's stream then stands behind them all. Returns how far this one's have moved.
    /// </summary>
    public virtual long Append(Stream stream, long start) => 0;
}
