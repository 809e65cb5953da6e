using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Pgf.Execution;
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

    /// <summary>A new flow that goes on from where this one stands. Each then takes its own pieces.</summary>
    /// <param name="sequences">
    /// For each of the new flow's sequences, the one of this flow's that it continues: <c>Fork(0, 0, 0)</c> makes three
    /// of one. With none, it is a copy.
    /// </param>
    public abstract Flow Fork(params ReadOnlySpan<int> sequences);

    /// <summary>
    /// Makes each sequence continue the one that is named at its place, as a step of beam search does. It allocates
    /// nothing.
    /// </summary>
    public void Reorder(params ReadOnlySpan<int> sequences)
    {
        var executor = WithSequences(sequences);
        if (sequences.Length != executor.Frame.Batch)
        {
            throw new InputException(
                $"This flow has {executor.Frame.Batch} sequences, but {sequences.Length} are named. Fork changes their "
                + "number.");
        }

        executor.State.CopySequences(executor.State, sequences);
    }

    /// <summary>
    /// Forks this flow, given a way to start one of its kind from its tensors that have no time axis.
    /// </summary>
    private protected T Fork<T>(ReadOnlySpan<int> sequences, Func<Operator, TensorSet[], CallOptions, T> start)
        where T : Flow
    {
        var source = WithSequences(sequences);
        var graph = source.Plan.Graph;
        int[] chosen = sequences.IsEmpty ? [.. Enumerable.Range(0, graph.Batch)] : [.. sequences];
        bool isCopy = sequences.IsEmpty;
        TensorSet Select(TensorSet set) => isCopy ? set : Pieces.Sequences(set, graph, chosen);
        var fork = start(_operator, [.. _fixed.Directions.Prepend(_fixed.Inputs).Select(Select)], _options);
        try
        {
            fork.Start([.. _template.Select(Select)], isWhole: false, resumes: true).State
                .CopySequences(source.State, chosen);
        }
        catch
        {
            fork.Dispose();
            throw;
        }

        (fork.Steps, fork._isTentative) = (Steps, false);
        return fork;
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
        var target = _executor ?? Start([template ?? other._template[0]], isWhole: false, resumes: true);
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

    /// <summary>Forks one sequence from one of another flow, whose batch may differ. Both have taken a piece.</summary>
    internal void ForkSequence(Flow other, int from, int to)
    {
        other.RequireUsable();
        RequireUsable();
        _executor!.State.ForkSequence(other._executor!.State, from, to);
        (Steps, _saved) = (other.Steps, null);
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

    /// <summary>The executor, if it has these sequences.</summary>
    private Executor WithSequences(ReadOnlySpan<int> sequences)
    {
        RequireUsable();
        var executor = _executor ?? throw new InvalidOperationException(
            "This flow has taken no piece yet, so it has no sequences. A piece of no steps will do.");
        if (sequences.IndexOfAnyExceptInRange(0, executor.Frame.Batch - 1) is >= 0 and var stray)
            throw new InputException($"There is no sequence {sequences[stray]}. This flow has {executor.Frame.Batch}.");
        return executor;
    }
}
