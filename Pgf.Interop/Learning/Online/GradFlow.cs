using Pgf.Calls;
using Pgf.Native;
using Pgf.Online;
using Pgf.Streaming;

namespace Pgf;

/// <summary>
/// An online gradient: it takes a stream in pieces of any length, keeps none of them, and at any moment gives the exact
/// gradient that one call on all the steps so far would. The first piece sets the shapes, and for a PGF layer holds at
/// least the window of its dual projection. One thread may use a flow at a time.
/// </summary>
public sealed class GradFlow<TInputs> : IDisposable
    where TInputs : TensorSet, new()
{
    private readonly Criterion _criterion;
    private readonly TensorSet _fixed;
    private readonly CallOptions _options;
    private OnlineGradient? _online;
    private bool _disposed;

    internal GradFlow(Operator source, Loss? loss, TensorSet? x, CallOptions? options)
    {
        _criterion = new Criterion(source, loss, OnlineGradient.Refusal);
        (_fixed, _options) = (TensorSet.Of(x ?? TensorSet.Empty), options ?? CallOptions.Default);
    }

    /// <summary>The steps taken so far.</summary>
    public long Steps => _online?.Steps ?? 0;

    private OnlineGradient? Online => _disposed ? throw new ObjectDisposedException(GetType().Name) : _online;

    private string Fingerprint =>
        $"grad of {_criterion.Loss?.Name ?? "a cotangent"} in {_options.Precision.ArithmeticType().Name()}: "
        + SavedState.Fingerprint(_criterion.Source, new Request(JetKind.Real, _fixed));

    /// <summary>Takes the next piece.</summary>
    /// <param name="x">Its per-step inputs.</param>
    /// <param name="against">Its targets if the flow has a loss, and otherwise the cotangent on its <c>y</c>.</param>
    /// <param name="y">Where its output goes, if that is wanted.</param>
    public void Push(TInputs x, TensorData? against, TensorData? y = null)
    {
        var piece = _criterion.Join(x, against);
        _online = Online ?? new OnlineGradient(_criterion, _fixed, piece, _options);
        _online.Push(piece, y);
    }

    /// <summary>
    /// The loss over all steps so far, or ⟨g, y⟩, and its gradient by every weight and every input that has no time
    /// axis.
    /// </summary>
    public (double Value, TInputs Gradient) Current()
    {
        var sums = Online?.Gradient();
        var gradient = new TInputs();
        foreach (var (name, tensor) in _fixed.Concat(_criterion.Source.Weights))
            gradient[name] = _options.Precision.Result(sums?[name] ?? new double[tensor.Count], tensor.Shape);
        return (_online?.Value() ?? 0, gradient);
    }

    /// <summary>
    /// Writes the state, the traces and the sums to a file, from which a flow on any device can go on.
    /// </summary>
    public void Save(string path)
    {
        if (Online is not { } online)
            throw new InvalidOperationException("This flow has taken no piece yet, so it has nothing to save.");
        var snapshot = new Snapshot();
        online.Exchange(snapshot);
        snapshot.Write(path, Fingerprint);
    }

    /// <summary>Goes on from a saved flow, which had the same weights, loss and precision.</summary>
    /// <exception cref="InputException">The file is not such a flow's.</exception>
    public void Resume(string path)
    {
        var replaced = Online;
        Snapshot.Read(
            path, Fingerprint, snapshot => _online = OnlineGradient.Restore(_criterion, _fixed, snapshot, _options));
        replaced?.Dispose();
    }

    /// <summary>Frees the flow's memory.</summary>
    public void Dispose()
    {
        _online?.Dispose();
        (_online, _disposed) = (null, true);
    }
}
