using Pgf.Curvature;
using Pgf.Graphs;

namespace Pgf.Online;

/// <summary>
/// A stream through a model whose weights change in place between its pieces, with each piece's online gradient and
/// exact curvature. It is only a cache of its last snapshot, so one that has failed is dropped and made again.
/// </summary>
internal sealed class LearningStream : IDisposable
{
    private const string Refusal =
        "Newton-Mamba needs online gradients, which are exact for one recurrent layer alone. "
        + "Train it with AdamW or Newton-CG.";

    private readonly Model _model;
    private readonly Criterion _criterion;
    private readonly OnlineGradient _gradient;
    private readonly ExactDiagonal? _curvature;
    private readonly Snapshot _snapshot = new();

    /// <param name="model">The model, which this disposes of.</param>
    /// <param name="loss">The loss.</param>
    /// <param name="first">The first piece, which sets the shapes and is not yet taken.</param>
    /// <param name="saved">Where an earlier stream stood, to go on from there; or nothing.</param>
    /// <param name="withCurvature">Whether that is wanted.</param>
    /// <param name="options">How it runs.</param>
    public LearningStream(Model model, Loss loss, Batch first, TensorSet saved, bool withCurvature, CallOptions options)
    {
        _model = model;
        try
        {
            _criterion = new Criterion(model, loss, Refusal);
            var snapshot = saved.Count == 0 ? null : new Snapshot(saved, "The saved stream");
            _gradient = snapshot is null
                ? new OnlineGradient(_criterion, TensorSet.Empty, _criterion.Join(first.Inputs, first.Targets), options)
                : OnlineGradient.Restore(_criterion, TensorSet.Empty, snapshot, options);
            var source = new GraphSource(_gradient.Opening, model.Weights) { MoreMayFollow = true };
            _curvature = withCurvature ? new ExactDiagonal(_criterion, source, options) : null;
            if (snapshot is not null)
                _curvature?.Exchange(snapshot);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>Takes a piece, and gives its own loss with the derivatives of that through all earlier steps.</summary>
    public (double Loss, Dictionary<string, double[]> Gradient, Dictionary<string, double[]> Curvature) Push(
        Batch batch)
    {
        var piece = _criterion.Join(batch.Inputs, batch.Targets);
        _gradient.Push(piece, y: null);
        _curvature?.Push(piece);
        return (_gradient.Value(), _gradient.Gradient(), _curvature?.Current() ?? []);
    }

    /// <summary>Takes up the weights as they now are, and returns where the stream stands.</summary>
    public TensorSet FollowWeights()
    {
        _model.Resident.Refill();
        _gradient.Renew();
        _curvature?.Renew();
        _gradient.Exchange(_snapshot);
        _curvature?.Exchange(_snapshot);
        return _snapshot.Tensors;
    }

    public void Dispose()
    {
        _curvature?.Dispose();
        _gradient?.Dispose();
        _model.Dispose();
    }
}
