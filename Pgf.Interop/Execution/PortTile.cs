using Pgf.Graphs;
using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Execution;

/// <summary>
/// The way of one port's tiles between its tensor and a pass's kernels. A pass that goes backwards gets its steps in
/// reverse order, so no kernel needs to know the direction.
/// </summary>
internal sealed unsafe class PortTile(Port port, Frame frame, bool isBackwards)
{
    /// <summary>Where the current tile of a result lies on the device, in the port's type.</summary>
    private nint _result;

    public Port Port => port;

    /// <summary>Where a half-precision tile lies as float32.</summary>
    public nint Widened { get; set; }

    public bool IsScreenedByKernel { get; set; }

    private bool IsReversed => isBackwards && port.TileStart is null;

    /// <summary>The device reverses only numbers of the queue's own type.</summary>
    private bool GoesByHost => port.Address == 0 || (IsReversed && port.Type != frame.Queue.Precision);

    public bool IsUploaded(in Visit visit) => IsUsed(visit) && GoesByHost;

    public bool IsDownloaded(in Visit visit) => IsKept(visit) && GoesByHost;

    public long Bytes(in Visit visit) => Arena.Align(Elements(visit) * port.Type.Size());

    /// <summary>Takes a tile's room from the start of a buffer.</summary>
    public nint Take(ref nint buffer, in Visit visit) => (buffer += (nint)Bytes(visit)) - (nint)Bytes(visit);

    public void ReadToHost(nint buffer, in Visit visit, long origin)
    {
        port.Transfer(buffer, frame.Batch, First(visit), visit.Steps, toTensor: false);
        port.CheckRange(new((void*)buffer, frame.Batch * visit.Steps), origin + First(visit), visit.Steps);
        ReverseOnHost(buffer, visit);
    }

    public void WriteFromHost(nint buffer, in Visit visit)
    {
        ReverseOnHost(buffer, visit);
        port.Transfer(buffer, frame.Batch, First(visit), visit.Steps, toTensor: true);
    }

    public void BindInput(ref nint room, in Visit visit)
    {
        nint address = !IsUsed(visit) ? 0 : IsInPlace(visit) ? InTensor(visit) : Take(ref room, visit);
        if (address != 0 && !GoesByHost && !IsInPlace(visit))
            CopyOnDevice(address, visit.Steps, InTensor(visit), port.Length, visit);
        if (address != 0 && Widened != 0)
            frame.Queue.Convert(Widened, ElementType.Float32, address, port.Type, Elements(visit));
        Bind(address);
    }

    public void BindOutput(ref nint room, in Visit visit)
    {
        Bind(_result = IsKept(visit) && IsInPlace(visit) ? InTensor(visit) : Take(ref room, visit));
        if (port.IsCotangent && visit.Purpose == Purpose.Adjoint)
            frame.Queue.Clear(Widened == 0 ? _result : Widened, Elements(visit) * frame.Queue.Precision.Size());
    }

    /// <summary>
    /// Brings a result to its type, searches it, and puts it into its tensor if that is on the device.
    /// </summary>
    public void Finish(in Visit visit, nint flag)
    {
        if (port.IsCotangent && visit.Purpose != Purpose.Adjoint)
            return;
        if (Widened != 0)
            frame.Queue.Convert(_result, port.Type, Widened, ElementType.Float32, Elements(visit));

        // A head shows in its own results what is wrong with its input, unless it is left out.
        if (!IsScreenedByKernel && (port.TileStart is null || visit.Purpose == Purpose.Replay))
        {
            frame.Queue.Screen(new ScreenArgs
            {
                Batch = frame.Batch,
                Steps = visit.Steps,
                Width = port.Signal.Width,
                Type = port.Type,
                Data = _result,
                Flag = flag,
            });
        }

        if (IsKept(visit) && !GoesByHost && !IsInPlace(visit))
            CopyOnDevice(InTensor(visit), port.Length, _result, visit.Steps, visit);
    }

    private bool IsUsed(in Visit visit) =>
        port.Tensor is not null && (visit.Purpose == Purpose.Adjoint || !port.IsCotangent);

    private bool IsKept(in Visit visit) => IsUsed(visit) && (visit.Purpose != Purpose.Replay || port.IsInternal);

    /// <summary>Whether kernels can use the tensor's own memory, where the tile's rows must lie together.</summary>
    private bool IsInPlace(in Visit visit) =>
        !GoesByHost && !IsReversed && !port.ReplacesInput && (frame.Batch == 1 || visit.Steps == port.Length);

    private long Elements(in Visit visit) => (long)frame.Batch * visit.Steps * port.Signal.Width;

    /// <summary>The earliest of the tensor's steps that the tile has.</summary>
    private long First(in Visit visit) =>
        IsReversed ? port.Length - visit.Start - visit.Steps : visit.Start - (port.TileStart ?? 0);

    private nint InTensor(in Visit visit) => port.Address + (nint)(First(visit) * port.RowBytes);

    private void Bind(nint address)
    {
        ref var operand = ref (port.IsCotangent ? frame.Cotangents : frame.Values).Root(port.Signal);
        operand.Planes[port.Plane] = address == 0 || Widened == 0 ? address : Widened;
        operand.Stride = Widened == 0 ? port.RowBytes : 2 * port.RowBytes;
    }

    /// <summary>Copies a tile between two arrays, whose sequences have so many steps each.</summary>
    private void CopyOnDevice(nint target, long targetSteps, nint source, long sourceSteps, in Visit visit)
    {
        long row = port.RowBytes;
        if (!IsReversed)
        {
            frame.Queue.Copy(target, targetSteps * row, source, sourceSteps * row, visit.Steps * row, frame.Batch);
            return;
        }

        frame.Queue.Gather(JetKind.Real, new RegroupArgs
        {
            Rows = frame.Batch,
            Outer = visit.Steps,
            Inner = port.Signal.Width,
            OuterStep = -port.Signal.Width,
            InnerStep = 1,
            X = new(source + (nint)((visit.Steps - 1) * row), sourceSteps * row),
            Y = new(target, targetSteps * row),
        });
    }

    private void ReverseOnHost(nint buffer, in Visit visit)
    {
        if (!IsReversed)
            return;
        Span<byte> held = stackalloc byte[4096];
        long row = port.RowBytes;
        for (long sequence = 0; sequence < frame.Batch; sequence++)
        {
            byte* early = (byte*)buffer + (sequence * visit.Steps * row), late = early + ((visit.Steps - 1) * row);
            for (; early < late; early += row, late -= row)
            {
                for (long done = 0; done < row; done += held.Length)
                {
                    int count = (int)Math.Min(held.Length, row - done);
                    new Span<byte>(early + done, count).CopyTo(held);
                    new Span<byte>(late + done, count).CopyTo(new(early + done, count));
                    held[..count].CopyTo(new(late + done, count));
                }
            }
        }
    }
}
