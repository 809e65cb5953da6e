namespace Pgf.Tensors;

/// <summary>
/// Passes writes on to another store, but holds back the first bytes of each sequence, which can be read.
/// </summary>
internal sealed class HeldOpening(TensorStore whole, int batch, long sequenceBytes, int openingBytes) : TensorStore
{
    private readonly byte[] _held = new byte[checked(batch * openingBytes)];

    public override void Read(long offset, Span<byte> destination) =>
        Held(offset)[..destination.Length].CopyTo(destination);

    public override void Write(long offset, ReadOnlySpan<byte> source)
    {
        while (!source.IsEmpty)
        {
            long within = offset % sequenceBytes;
            int count = (int)Math.Min(source.Length, (within < openingBytes ? openingBytes : sequenceBytes) - within);
            if (within < openingBytes)
                source[..count].CopyTo(Held(offset));
            else
                whole.Write(offset, source[..count]);
            source = source[count..];
            offset += count;
        }
    }

    /// <summary>Passes on what was held back.</summary>
    public void Release()
    {
        for (long offset = 0; offset < batch * sequenceBytes; offset += sequenceBytes)
            whole.Write(offset, Held(offset));
    }

    private Span<byte> Held(long offset)
    {
        (long sequence, long within) = Math.DivRem(offset, sequenceBytes);
        return _held.AsSpan((int)sequence * openingBytes, openingBytes)[(int)within..];
    }
}
