namespace Pgf.Cli.Training;

/// <summary>
/// The data as streams, for an optimiser that carries its state along them. A few sequences of one length go by
/// together, a window at each step. Then come the next few, and after the last the first again.
/// </summary>
internal sealed class StreamOrder
{
    private readonly Window[][] _streams;
    private readonly long _window;

    public StreamOrder(IEnumerable<Window> stretches, BatchPlan plan)
    {
        _streams = [.. stretches.GroupBy(stretch => stretch.Length).SelectMany(alike => alike.Chunk(plan.Size))];
        _window = plan.Window;
    }

    public Window[] WindowsOf(int step)
    {
        long piece = step % _streams.Sum(Pieces);
        int index = 0;
        while (piece >= Pieces(_streams[index]))
            piece -= Pieces(_streams[index++]);
        long start = piece * _window;
        return [.. _streams[index].Select(
            whole => whole with { Start = start, Length = Math.Min(_window, whole.Length - start) })];
    }

    private long Pieces(Window[] stream) => ((stream[0].Length - 1) / _window) + 1;
}
