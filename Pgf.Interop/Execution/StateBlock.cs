using Pgf.Files;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Execution;

/// <summary>
/// The states of one pass on the device. They lie side by side, and their planes one after the other.
/// </summary>
internal sealed class StateBlock(Workspace workspace, StateSlot[] slots)
{
    public StateSlot[] Slots => slots;

    public long PlaneBytes { get; } = slots.Sum(slot => workspace.PlaneBytes(slot.In));

    public long Bytes => PlaneBytes * Planes;

    /// <summary>Where the current state lies. It moves with every tile.</summary>
    public nint Address => slots.Length == 0 ? 0 : Frame.Values[slots[0].Out].Planes[0];

    /// <summary>Where the state lies from which the latest tile started.</summary>
    public nint PreviousAddress => slots.Length == 0 ? 0 : Frame.Values[slots[0].In].Planes[0];

    private Frame Frame => workspace.Frame;

    private int Planes => workspace.Plan.Jet.Planes();

    private ElementType Type => workspace.Plan.Arithmetic;

    /// <summary>Reserves the two sides of the states, or of their cotangents.</summary>
    public void Place(Arena arena, OperandTable table)
    {
        foreach (var side in new[] { slots.Select(slot => slot.In), slots.Select(slot => slot.Out) })
        {
            // A convolution of one tap has a state of no width, which still needs an address.
            arena.Reserve(Math.Max(1, Bytes), address =>
            {
                foreach (var signal in side)
                {
                    table.Root(signal) = Arena.Planar(address, Planes, PlaneBytes, workspace.RowBytes(signal));
                    address += (nint)workspace.PlaneBytes(signal);
                }
            });
        }
    }

    /// <summary>
    /// A copy on the host: each state, or its cotangent, by its name and in order, as <c>[planes, batch, width]</c>.
    /// </summary>
    public TensorSet Capture(bool cotangents = false)
    {
        var copies = TensorSet.Of(
            slots.Select(slot => KeyValuePair.Create(slot.Name, TensorData.Zeros(Type, Shape(slot)))));
        EachPiece(copies, cotangents, (tensor, start, address, piece) =>
        {
            workspace.Schedule.Backend.Download(piece, address);
            tensor.Write(start, piece, Type);
        });
        return copies;
    }

    /// <summary>Takes up such a copy. If it does not fit, nothing changes.</summary>
    public void Restore(TensorSet copies, bool cotangents = false)
    {
        foreach (var slot in slots.Where(slot => copies.Find(slot.Name)?.Shape.SequenceEqual(Shape(slot)) != true))
        {
            string saved = copies.Find(slot.Name) is { } copy ? Shapes.Format(copy.Shape) : "nothing";
            throw new InputException(
                $"The saved state has {saved} for {slot.Name}, but this flow needs {Shapes.Format(Shape(slot))} "
                + "(planes, sequences, width).");
        }

        foreach (string name in copies.Keys.Except(slots.Select(slot => slot.Name)))
            throw new InputException($"The saved state has {Wording.Quote(name)}, which this flow lacks.");
        EachPiece(copies, cotangents, (tensor, start, address, piece) =>
        {
            tensor.Read(start, piece, Type);
            workspace.Schedule.Backend.Upload(address, piece);
        });
    }

    /// <summary>Gives each sequence the state of one of another block's, or of this one's own.</summary>
    public void CopySequences(StateBlock source, ReadOnlySpan<int> sequences)
    {
        // Between tiles, the side that the latest one started from is free.
        for (int place = 0; place < sequences.Length; place++)
            CopySequence(source, sequences[place], place, toFreeSide: true);
        Frame.Values.Swap(slots);
        Frame.Queue.Finish();
    }

    /// <summary>Queues that for one sequence. Planes that the source lacks become zero.</summary>
    public void CopySequence(StateBlock source, int from, int to, bool toFreeSide = false)
    {
        for (int index = 0; index < slots.Length; index++)
        {
            var original = source.Frame.Values[source.Slots[index].Out];
            var copy = Frame.Values[toFreeSide ? slots[index].In : slots[index].Out];
            for (int plane = 0; plane < Planes && copy.Stride is > 0 and var bytes; plane++)
            {
                nint row = copy.Planes[plane] + (nint)(to * bytes);
                if (plane < source.Planes)
                    Frame.Queue.Copy(row, bytes, original.Planes[plane] + (nint)(from * bytes), bytes, bytes, 1);
                else
                    Frame.Queue.Clear(row, bytes);
            }
        }
    }

    private long[] Shape(StateSlot slot) => [Planes, Frame.Batch, slot.Out.Width];

    private void EachPiece(TensorSet copies, bool cotangents, Action<TensorData, long, nint, Span<byte>> move)
    {
        Frame.Queue.Finish();
        foreach (var slot in slots)
        {
            var tensor = copies[slot.Name];
            long count = tensor.Count / Planes;
            for (int plane = 0; plane < Planes; plane++)
            {
                nint address = (cotangents ? Frame.Cotangents : Frame.Values)[slot.Out].Planes[plane];
                DeviceArray.InPieces(count, Type, (start, piece) =>
                    move(tensor, (plane * count) + start, address + (nint)(start * Type.Size()), piece));
            }
        }
    }
}
