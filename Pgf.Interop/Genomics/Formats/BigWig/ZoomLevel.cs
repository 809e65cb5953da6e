using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>What bigWig keeps of the values of some bases.</summary>
internal record struct Summary(long Bases, double Min, double Max, double Sum, double Squares)
{
    public static Summary Empty => new(0, double.PositiveInfinity, double.NegativeInfinity, 0, 0);

    public static Summary Join(Summary first, Summary second) => new(
        first.Bases + second.Bases, Math.Min(first.Min, second.Min), Math.Max(first.Max, second.Max),
        first.Sum + second.Sum, first.Squares + second.Squares);

    public void Add(double value, long bases) => this = new(
        Bases + bases, Math.Min(Min, value), Math.Max(Max, value), Sum + (value * bases),
        Squares + (value * value * bases));
}

/// <summary>Summarises intervals in bins of one width. They wait in a temporary file until the data ends.</summary>
internal sealed class ZoomLevel : IDisposable
{
    private readonly int _bin;
    private readonly DiskFile _scratch = DiskFile.CreateScratch();
    private readonly StoreStream _packed;
    private readonly IndexedBlocks _blocks;
    private Summary _summary = Summary.Empty;
    private Interval _open, _block;
    private int _records, _recordsInBlock;

    public ZoomLevel(int bin)
    {
        (_bin, _packed) = (bin, new(_scratch, 0));
        _blocks = new(_packed);
    }

    public void Add(Interval interval)
    {
        for (long start = interval.Start, end; start < interval.End; start = end)
        {
            if (_summary.Bases == 0 || interval.Chromosome != _open.Chromosome || start >= _open.Start + _bin)
            {
                EndRecord();
                _open = interval with { Start = start };
            }

            // A run of one value that starts a record has it alone, however long: a chromosome of zeros costs nothing.
            _open.End = end = _summary.Bases == 0 ? interval.End : Math.Min(interval.End, _open.Start + _bin);
            _summary.Add(interval.Value, end - start);
        }
    }

    /// <summary>Appends the level to the file, and returns what its header holds.</summary>
    public (int Bin, long DataOffset, long IndexOffset) WriteTo(BinaryWriter file, FileParts parts)
    {
        EndRecord();
        EndBlock();
        long offset = file.BaseStream.Position;
        file.Write(parts.Gather([_records]).Sum());
        _packed.Position = 0;
        _packed.CopyTo(file.BaseStream);
        return (_bin, offset, _blocks.WriteIndex(file, offset + sizeof(int), shift: offset + sizeof(int), parts));
    }

    public void Dispose()
    {
        _blocks.Dispose();
        _packed.Dispose();
        _scratch.Dispose();
    }

    private void EndRecord()
    {
        if (_summary.Bases == 0)
            return;
        if (_recordsInBlock == IndexedBlocks.MostItems || _open.Chromosome != _block.Chromosome)
            EndBlock();
        _block = _recordsInBlock++ == 0 ? _open : _block with { End = _open.End };
        _blocks.Block.WriteWords(_open.Chromosome, _open.Start, _open.End, _summary.Bases);
        foreach (double figure in (ReadOnlySpan<double>)[_summary.Min, _summary.Max, _summary.Sum, _summary.Squares])
            _blocks.Block.Write((float)figure);
        (_summary, _records) = (Summary.Empty, _records + 1);
    }

    private void EndBlock()
    {
        if (_recordsInBlock > 0)
            _blocks.EndBlock(_block.Chromosome, _block.Start, _block.End);
        _recordsInBlock = 0;
    }
}
