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
    internal void ForkFrom(Flow other)
    {
        other.RequireUsable();
        ObjectDisposedException.ThrowIf(_disposed, this);
        var source = other._executor ?? throw new InvalidOperationException(
            "A flow that has taken no piece cannot be forked.");
        var target = _executor ?? Start([other._template[0]], isWhole: false, resumes: true);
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
        _executor!.State.CopySequence(other._executor!.State, from, to);
        _executor.Queue.Finish();
        (Steps, _saved) = (other.Steps, null);
    }

    /// <summary>Whether one plane of the state is all zero, so that its derivative has died out.</summary>
    internal bool HasVanished(int plane)
    {
        RequireUsable();
        var state = _executor!.State;
        _plane ??= new byte[state.PlaneBytes];
        _executor.Backend.Download(_plane, state.Address + (nint)(plane * state.PlaneBytes));
        return _plane.Length == 0 || (_options.Precision == Precision.Float64
            ? TensorPrimitives.MaxMagnitude<double>(MemoryMarshal.Cast<byte, double>(_plane)) == 0
            : TensorPrimitives.MaxMagnitude<float>(MemoryMarshal.Cast<byte, float>(_plane)) == 0);
    }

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
