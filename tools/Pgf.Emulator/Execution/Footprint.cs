namespace Pgf.Emulator.Execution;

/// <summary>The stretches of global memory that a launch's instructions reach, first byte to last.</summary>
internal sealed unsafe class Footprint
{
    private readonly Dictionary<(int Line, Allocation? Allocation), (ulong Start, ulong End)> spans = [];

    public long Bytes
    {
        get
        {
            var (total, covered) = (0UL, 0UL);
            foreach (var (start, end) in spans.Values.Order())
            {
                total += Math.Max(end, covered) - Math.Max(start, covered);
                covered = Math.Max(end, covered);
            }
            return (long)total;
        }
    }

    public void Add(in Request request, uint mask)
    {
        var (start, end) = (ulong.MaxValue, 0UL);
        foreach (var lane in new Lanes(mask))
            (start, end) = (Math.Min(start, request.Places[lane]), Math.Max(end, request.Places[lane]));
        if (mask == 0)
            return;
        var key = (request.Warp.Line, AddressSpace.Near(start));
        var known = spans.GetValueOrDefault(key, (Start: start, End: end));
        spans[key] = (Math.Min(start, known.Start), Math.Max(end + (ulong)request.Bytes, known.End));
    }
}
