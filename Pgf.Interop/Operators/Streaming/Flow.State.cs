using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Pgf.Streaming;

namespace Pgf;

// A flow's state: saving it, resuming it, and forking it.
public abstract partial class Flow
{
    /// <summary>A state that was read before the first piece, and waits for the executor.</summary>
    private SavedState? _saved;
    private byte[]? _plane;

    /// <summary>Writes the state to a file, from which a flow on any device can go on. The write is atomic.</summary>
    public void Save(string path)
    {
        RequireUsable();
        var state = _saved ?? new SavedState(Steps, _executor?.State.Capture() ?? throw new InvalidOperationException(
            "This flow has taken no piece yet, so it has no state to save."));
        state.Write(path, _fixed.Jet, SavedState.Fingerprint(_operator, _fixed));
    }

    /// <summary>
    /// Goes on from a saved state. The flow must be of the same kind, with the same weights and directions.
    /// </summary>
    /// <exception cref="InputException">The file is not such a state.</exception>
    public void Resume(string path)
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        var state = SavedState.Read(path, _fixed.Jet, SavedState.Fingerprint(_operator, _fixed));
        if (_executor is not null)
            state.Restore(_executor);
        _saved = _executor is null ? state : null;
        (Steps, _broken) = (state.Steps, false);
    }

    /// <summary>
    /// Goes on from where another flow stands, over the same weights and device, in an operator with the same states.
    /// Planes that the other lacks start as zero, so a flow of values can fork a tangent.
    /// </summary>
    /// <param name="other">A flow that has taken a piece.</param>
    /// <param name="template">
    /// Per-step tensors of this flow's shapes, if it has not started and they are not the other's.
    /// </param>
    internal void ForkFrom(Flow other, TensorSet? template = null)
    {
        other.RequireUsable();
        ObjectDisposedException.ThrowIf(_disposed, this);
        var source = other._executor ?? throw new InvalidOperationException(
            "A flow that has taken no piece cannot be forked.");
        var target = _executor ?? Start([template ?? other._template], isWhole: false, resumes: true);
        if (source.State.PlaneBytes != target.State.PlaneBytes || source.Backend != target.Backend)
        {
            throw new InvalidOperationException(
                "Flows with different states or devices cannot be forked from one another.");
        }

        long shared = Math.Min(source.State.Bytes, target.State.Bytes);
        target.Queue.Copy(target.State.Address, shared, source.State.Address, shared, shared, 1);
        if (shared < target.State.Bytes)
            target.Queue.Clear(target.State.Address + (nint)shared, target.State.Bytes - shared);
        target.Queue.Finish();
        (Steps, _broken, _isTentative, _saved) = (other.Steps, false, false, null);
    }

    /// <summary>
    /// One plane of all the states together, in the flow's arithmetic type. It is valid until the next call.
    /// </summary>
    internal ReadOnlySpan<byte> ReadState(int plane)
    {
        RequireUsable();
        if (_executor is not { State.PlaneBytes: > 0 } executor)
            return [];
        _plane ??= new byte[executor.State.PlaneBytes];
        executor.Backend.Download(_plane, executor.State.Address + (nint)(plane * executor.State.PlaneBytes));
        return _plane;
    }

    /// <summary>The greatest magnitude in one plane of the state. At zero, that derivative has died out.</summary>
    internal double StateMagnitude(int plane) => ReadState(plane) switch
    {
        [] => 0,
        var bytes when _options.Precision == Precision.Float64 =>
            Math.Abs(TensorPrimitives.MaxMagnitude(MemoryMarshal.Cast<byte, double>(bytes))),
        var bytes => Math.Abs(TensorPrimitives.MaxMagnitude(MemoryMarshal.Cast<byte, float>(bytes))),
    };
}
