using Pgf.Files;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Cli.Mpi;

/// <summary>
/// One plane of a signal that goes from rank to rank, or of its cotangent: a tensor <c>[batch, length, width]</c> of
/// which one piece of steps is in memory at a time.
/// </summary>
internal sealed class LinkBuffer(ElementType type, int batch, long length, int width) : TensorStore, IDisposable
{
    private readonly long _rowBytes = (long)width * type.Size();
    private byte[] _bytes = [];
    private long _start;
    private int _sequenceBytes;

    public TensorData Tensor => new(this, type, [batch, length, width]);

    /// <summary>Where every piece that arrives is kept, for a gradient, which reads its steps again.</summary>
    public DiskFile? Kept { get; init; }

    private Span<byte> Bytes => _bytes.AsSpan(0, batch * _sequenceBytes);

    public void MoveTo(long start, long end)
    {
        long count = batch * (end - start) * _rowBytes;
        if (count > Array.MaxLength)
            throw new InputException($"A tile of {count:N0} bytes is too large to send. Choose a smaller --tile.");
        (_start, _sequenceBytes) = (start, (int)(count / batch));
        if (_bytes.Length < count)
            _bytes = new byte[count];
    }

    public void Send(Ranks ranks, int to) => ranks.Send<byte>(to, Bytes);

    public void Receive(Ranks ranks, int from)
    {
        ranks.Receive(from, Bytes);
        for (int sequence = 0; sequence < batch; sequence++)
        {
            var steps = Bytes.Slice(sequence * _sequenceBytes, _sequenceBytes);
            Kept?.Write(((sequence * length) + _start) * _rowBytes, steps);
        }
    }

    public override void Read(long offset, Span<byte> destination)
    {
        if (Kept is null)
            From(offset)[..destination.Length].CopyTo(destination);
        else
            Kept.Read(offset, destination);
    }

    public override void Write(long offset, ReadOnlySpan<byte> source) => source.CopyTo(From(offset));

    public void Dispose() => Kept?.Dispose();

    private Span<byte> From(long offset)
    {
        (long sequence, long within) = Math.DivRem(offset, length * _rowBytes);
        return Bytes[(int)((sequence * _sequenceBytes) + within - (_start * _rowBytes))..];
    }
}
