using System.Buffers;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Execution;

/// <summary>
/// One plane of a per-step signal, or of its cotangent, and the tensor that it comes from or goes to.
/// </summary>
internal sealed unsafe class Port(string name, Signal signal, int plane, bool isCotangent, ElementType type)
{
    private MemoryHandle _pin;

    /// <summary>The name without its prefix.</summary>
    public string Name => name;

    /// <summary>The name as files and messages have it.</summary>
    public string FullName { get; } = Prefixes.Of(plane, isCotangent) + name;

    public Signal Signal => signal;

    public int Plane => plane;

    public bool IsCotangent => isCotangent;

    /// <summary>The type in which its tiles cross.</summary>
    public ElementType Type => type;

    public long RowBytes => (long)signal.Width * type.Size();

    /// <summary>The input that it brings in, if it is for one.</summary>
    public GraphInput? Input { get; init; }

    /// <summary>Whether the tensor lies between two passes, and is not the caller's.</summary>
    public bool IsInternal { get; init; }

    /// <summary>For a tensor that holds only the current tile: that tile's first step.</summary>
    public long? TileStart { get; private set; }

    /// <summary>Null for an input that is zero, or a result that is not kept.</summary>
    public TensorData? Tensor { get; private set; }

    /// <summary>The steps that <see cref="Tensor"/> holds.</summary>
    public long Length { get; private set; }

    /// <summary>The tensor's device address, if tiles need not pass through the host's buffers.</summary>
    public nint Address { get; private set; }

    /// <summary>
    /// Whether a result replaces an input, which kernels may still read after they have begun to write.
    /// </summary>
    public bool ReplacesInput { get; set; }

    public void Attach(Backend backend, TensorData? tensor, long length)
    {
        Detach();
        (Tensor, Length) = (tensor, length);

        // Ids in host memory are always copied, since that is where they are checked.
        if (tensor?.ElementType == type && (Input?.Range is null || !backend.SharesHostMemory))
            Address = DeviceArray.Locate(backend, tensor, out _pin);
    }

    public void HoldTile(long start, int steps) => (TileStart, Length) = (start, steps);

    public void Detach()
    {
        _pin.Dispose();
        (Tensor, Address, ReplacesInput) = (null, 0, false);
    }

    /// <summary>Whether two ports' tensors are known to share some memory.</summary>
    public bool Overlaps(Port other, int batch) => Address != 0 && other.Address != 0
        && Address < other.Address + (batch * other.Length * other.RowBytes)
        && other.Address < Address + (batch * Length * RowBytes);

    /// <summary>Copies a tile between the tensor and a dense buffer on the host.</summary>
    public void Transfer(nint buffer, int batch, long start, int steps, bool toTensor)
    {
        // A span of bytes ends at 2 GB.
        const int MostElements = 1 << 26;
        (int runs, long run) = steps == Length
            ? (1, (long)batch * steps * signal.Width)
            : (batch, (long)steps * signal.Width);
        for (long sequence = 0; sequence < runs; sequence++)
        {
            for (long done = 0; done < run; done += MostElements)
            {
                long element = (((sequence * Length) + start) * signal.Width) + done;
                byte* bytes = (byte*)buffer + (((sequence * run) + done) * type.Size());
                var piece = new Span<byte>(bytes, (int)Math.Min(MostElements, run - done) * type.Size());
                if (toTensor)
                    Tensor!.Write(element, piece, type);
                else
                    Tensor!.Read(element, piece, type);
            }
        }
    }

    /// <summary>Refuses a tile of ids of which one is out of range.</summary>
    public void CheckRange(ReadOnlySpan<int> ids, long firstStep, int steps, int firstSequence = 0)
    {
        if (Input?.Range is not var (least, greatest)
            || (TensorPrimitives.Min(ids) >= least && TensorPrimitives.Max(ids) <= greatest))
        {
            return;
        }

        int row = ids.IndexOfAnyExceptInRange(least, greatest);
        throw new InputException(
            $"{name} is {ids[row]} at step {firstStep + (row % steps)} of sequence {firstSequence + (row / steps)}. "
            + $"Expected {least} to {greatest}."
            + (Input.IsFlag ? " For the number of each step's sequence, use seq_idx." : ""));
    }

    /// <summary>Checks all the attached ids on the host, so that a stream can refuse a piece before it moves.</summary>
    public void CheckAllIds(int batch, long origin)
    {
        if (Input?.Range is null || Tensor is null || Address != 0)
            return;
        if (Tensor.ElementType.IsFloatingPoint() && !Input.IsFlag)
            throw new InputException($"{name} holds {Tensor.ElementType.Name()} numbers. Expected integers.");
        Span<int> buffer = stackalloc int[2048];
        for (int sequence = 0; sequence < batch; sequence++)
        {
            for (long start = 0; start < Length; start += buffer.Length)
            {
                var ids = buffer[..(int)Math.Min(buffer.Length, Length - start)];
                Tensor.Read((sequence * Length) + start, MemoryMarshal.AsBytes(ids), type);
                CheckRange(ids, origin + start, ids.Length, sequence);
            }
        }
    }
}
