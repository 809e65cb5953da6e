using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Pgf.Streaming;

namespace Pgf;

// A flow's state: saving it, resuming it, and forking it.
public abstract partial class Flow
{
    /// <summary>A state that was read before the first piece, and waits for the engine.</summary>
    private SavedState? _saved;
    private byte[]? _plane;

    /// <summary>Writes the state to a file, from which a flow on any device can go on. The write is atomic.</summary>
    public void Save(string path)
    {
        RequireUsable();
        var state = _saved ?? SavedState.Capture(
            _engine ?? throw new InvalidOperationException(
                "This flow has taken no piece yet, so it has no state to save."), Steps);
        state.Write(path, SavedState.Fingerprint(_operator, _fixed));
    }

    /// <summary>
    /// Goes on from a saved state. The flow must be of the same kind, with the same weights and directions.
    /// </summary>
    /// <exception cref="InputException">The file is not such a state.</exception>
    public void Resume(string path)
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        var state = SavedState.Read(path, _fixed.Jet, SavedState.Fingerprint(_operator, _fixed));
        if (_engine is not null)
            state.Restore(_engine);
        _saved = _engine is null ? state : null;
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
        var source = other._engine ?? throw new InvalidOperationException(
            "A flow that has taken no piece cannot be forked.");
        var target = _engine ?? Start([template ?? other._template], isWhole: false, resumes: true);
        if (source.StatePlaneBytes != target.StatePlaneBytes || source.Backend != target.Backend)
        {
            throw new InvalidOperationException(
                "Flows with different states or devices cannot be forked from one another.");
        }

        long shared = Math.Min(source.StateBytes, target.StateBytes);
        target.Queue.Copy(target.StateAddress, shared, source.StateAddress, shared, shared, 1);
        if (shared < target.StateBytes)
            target.Queue.Clear(target.StateAddress + (nint)shared, target.StateBytes - shared);
        target.Queue.Finish();
        (Steps, _broken, _isTentative, _saved) = (other.Steps, false, false, null);
    }

    /// <summary>
    /// One plane of all the states together, in the flow's arithmetic type. It is valid until the next call.
    /// </summary>
    internal ReadOnlySpan<byte> ReadState(int plane)
    {
        RequireUsable();
        if (_engine is not { StatePlaneBytes: > 0 } engine)
            return [];
        _plane ??= new byte[engine.StatePlaneBytes];
        engine.Backend.Download(_plane, engine.StateAddress + (nint)(plane * engine.StatePlaneBytes));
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
