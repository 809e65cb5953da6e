using System.Text;

namespace Pgf.Genomics;

/// <summary>
/// Streams sorted intervals into a bigWig file of version 4 (Kent et al., 2010): a header, the chromosomes, the data in
/// indexed blocks, and summaries of ever wider bins for a browser that zooms out.
/// </summary>
internal sealed class BigWigWriter : IDisposable
{
    private const uint Magic = 0x888FFC26;
    private const int HeaderBytes = 64, ZoomHeaderBytes = 24, SummaryBytes = 40, MostZoomLevels = 10;
    private const int NarrowestBin = 32;
    private const byte BedGraphSection = 1, FixedStepSection = 3;

    private readonly BinaryWriter _file;
    private readonly FileParts _parts;
    private readonly IndexedBlocks _data;
    private readonly ZoomLevel[] _zooms;
    private readonly List<Interval> _section = [];
    private readonly long _summaryOffset, _dataOffset;
    private Summary _total = Summary.Empty;

    public BigWigWriter(Stream stream, (string Name, long Length)[] chromosomes, FileParts parts)
    {
        _parts = parts;
        long longest = chromosomes.Max(chromosome => chromosome.Length);
        if (longest > uint.MaxValue)
            throw new InputException($"A record ends at base {longest:N0}, but bigWig at {uint.MaxValue:N0}.");
        _zooms = [.. Enumerable.Range(0, MostZoomLevels).Select(level => NarrowestBin << (2 * level))
            .TakeWhile(bin => bin == NarrowestBin || bin <= longest).Select(bin => new ZoomLevel(bin))];
        _file = new(stream, Encoding.UTF8, leaveOpen: true);
        _summaryOffset = HeaderBytes + (ZoomHeaderBytes * _zooms.Length);
        _file.Write(new byte[_summaryOffset + SummaryBytes]);
        BigWigTrees.WriteChromosomes(_file, chromosomes);
        _dataOffset = stream.Position;
        _file.Write(0L);
        _data = new(stream);
    }

    public void Add(Interval interval)
    {
        if (_section is [var first, ..]
            && (_section.Count == IndexedBlocks.MostItems || first.Chromosome != interval.Chromosome))
        {
            EndSection();
        }

        _section.Add(interval);
        _total.Add(interval.Value, interval.End - interval.Start);
        foreach (var zoom in _zooms)
            zoom.Add(interval);
    }

    public void Dispose()
    {
        try
        {
            Finish();
        }
        finally
        {
            Array.ForEach(_zooms, zoom => zoom.Dispose());
            _data.Dispose();
            _file.Dispose();
        }
    }

    private void EndSection()
    {
        if (_section is not [var first, ..])
            return;
        long end = _section[^1].End;
        bool isFixed = end - first.Start == _section.Count;
        var block = _data.Block;
        block.WriteWords(first.Chromosome, first.Start, end, isFixed ? 1 : 0, isFixed ? 1 : 0);
        block.Write([isFixed ? FixedStepSection : BedGraphSection, 0]);
        block.Write((ushort)_section.Count);
        foreach (var interval in _section)
        {
            if (!isFixed)
                block.WriteWords(interval.Start, interval.End);
            block.Write(interval.Value);
        }

        _data.EndBlock(first.Chromosome, first.Start, end);
        _section.Clear();
    }

    private void Finish()
    {
        var stream = _file.BaseStream;
        EndSection();
        long indexOffset = _data.WriteIndex(_file, _dataOffset + sizeof(long), shift: 0, _parts);
        var levels = _zooms.Select(zoom => zoom.WriteTo(_file, _parts)).ToList();
        _total = _parts.Gather([_total]).Aggregate(Summary.Join);
        _file.Write(Magic);

        stream.Position = 0;
        _file.Write(Magic);
        _file.Write((ushort)4);
        _file.Write((ushort)levels.Count);
        _file.WriteLongs(_summaryOffset + SummaryBytes, _dataOffset, indexOffset);

        // The counts of fields and the place of their description are bigBed's.
        _file.Write(new byte[12]);
        _file.Write(_summaryOffset);
        _file.WriteWords(IndexedBlocks.MostBytes, 0, 0);
        foreach (var (bin, data, index) in levels)
        {
            _file.WriteWords(bin, 0);
            _file.WriteLongs(data, index);
        }

        _file.Write(_total.Bases);
        foreach (double figure in new[] { _total.Min, _total.Max, _total.Sum, _total.Squares })
            _file.Write(_total.Bases == 0 ? 0 : figure);
        stream.Position = _dataOffset;
        _file.Write((long)_data.Count);
        stream.Seek(0, SeekOrigin.End);
    }
}
