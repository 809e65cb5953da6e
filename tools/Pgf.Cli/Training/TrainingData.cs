using System.IO.Hashing;
using System.Runtime.InteropServices;
using Pgf.Genomics;

namespace Pgf.Cli.Training;

/// <summary>Some steps of one of the data's sequences.</summary>
internal readonly record struct Window(int Sequence, long Start, long Length)
{
    /// <summary>Chooses how the window is augmented. Zero leaves it as it is.</summary>
    public ulong Variation { get; init; }
}

/// <summary>Sequences in files, of which any window can be read when a call needs it, so memory stays flat.</summary>
internal abstract class TrainingData : IDisposable
{
    public abstract Loss Loss { get; }

    /// <summary>What people measure the loss in, and how many of those make one of the loss's own.</summary>
    public abstract (string Name, double Scale) Unit { get; }

    /// <summary>The steps of each sequence.</summary>
    public abstract IReadOnlyList<long> Lengths { get; }

    /// <summary>Whether the model sees a whole window at once, so that held-out data is cut into windows too.</summary>
    public virtual bool ReadsBothWays => false;

    /// <summary>How the windows are augmented, which a resumed run must share.</summary>
    public virtual IEnumerable<(string Name, object Value)> Settings => [];

    /// <summary>Windows of one length as a batch, whose elements are read only when they are asked for.</summary>
    public abstract Batch Read(Window[] windows);

    /// <summary>Writes what a user needs beside the model to read its outputs.</summary>
    public virtual void WriteNotes(OutputFolder folder)
    {
    }

    /// <summary>A line on how the trained model does on the held-out data, if there is more than the loss.</summary>
    public virtual string? Assess(Trainer trainer, IReadOnlyList<Batch> heldOut, CallOptions options) => null;

    public abstract void Dispose();

    /// <summary>A hash of all inputs and targets, whatever the files are called and however they are saved.</summary>
    public string Fingerprint(CancellationToken cancellation)
    {
        var hash = new XxHash64();
        foreach (var (sequence, length) in Lengths.Index())
        {
            var batch = Read([new Window(sequence, 0, length)]);
            foreach (var tensor in batch.Inputs.Values.Append(batch.Targets!))
            {
                if (tensor.ElementType == ElementType.Int32)
                    Append<int>(hash, tensor, cancellation);
                else
                    Append<double>(hash, tensor, cancellation);
            }
        }

        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }

    protected static long Count(long[] shape) => shape.Aggregate(1L, (product, size) => product * size);

    /// <summary>A tensor <c>[windows, steps, row…]</c>, given how to fill a window from an element on.</summary>
    protected static TensorData Stack<T>(Window[] windows, long[] row, Action<Window, long, Span<T>> fill)
        where T : unmanaged
    {
        long each = windows[0].Length * Count(row);
        return TensorData.Generate<T>(
            (start, elements) =>
            {
                while (!elements.IsEmpty)
                {
                    int count = (int)Math.Min(elements.Length, each - (start % each));
                    fill(windows[start / each], start % each, elements[..count]);
                    start += count;
                    elements = elements[count..];
                }
            },
            [windows.Length, windows[0].Length, .. row]);
    }

    private static void Append<T>(XxHash64 hash, TensorData tensor, CancellationToken cancellation)
        where T : unmanaged
    {
        var buffer = new T[Math.Min(tensor.Count, 1 << 16)];
        for (long start = 0; start < tensor.Count; start += buffer.Length)
        {
            cancellation.ThrowIfCancellationRequested();
            var piece = buffer.AsSpan(0, (int)Math.Min(buffer.Length, tensor.Count - start));
            tensor.CopyTo(start, piece);
            hash.Append(MemoryMarshal.AsBytes(piece));
        }
    }
}
