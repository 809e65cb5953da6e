using System.Globalization;
using Pgf.Calls;
using Pgf.Files;
using Pgf.Native;
using Pgf.Streaming;
using Pgf.Training;

namespace Pgf;

/// <summary>
/// Trains a float64 copy of a model's weights, a step at a time. The same steps on the same device and tile give the
/// same weights, bit for bit, whether or not the run was saved and resumed between them. One thread uses it at a time.
/// </summary>
public sealed class Trainer : IDisposable
{
    private readonly Model _model;
    private readonly Loss _loss;
    private readonly Optimizer _optimizer;
    private readonly CallOptions _options;
    private readonly TrainingState _state;

    /// <param name="model">The first weights, which stay as they are. Keep it until training ends.</param>
    /// <param name="loss">What to make small.</param>
    /// <param name="optimizer">How.</param>
    /// <param name="options">How each call on the model runs, and which weights are frozen.</param>
    public Trainer(Model model, Loss loss, Optimizer optimizer, CallOptions? options = null)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(loss);
        ArgumentNullException.ThrowIfNull(optimizer);
        (_model, _loss, _optimizer, _options) = (model, loss, optimizer, options ?? CallOptions.Default);
        Request.RequireFrozenKnown(_options, model.Weights.Keys);
        var trained = TensorSet.Of(model.Weights.Where(pair => !_options.IsFrozen(pair.Key)));
        _state = trained.Count > 0
            ? new TrainingState(trained)
            : throw new InputException("Every weight is frozen, so there is nothing to train.");
    }

    /// <summary>The steps so far, those before a <see cref="Resume"/> too. Its count is the next index.</summary>
    public IReadOnlyList<TrainingStep> History => _state.History;

    /// <summary>What else a saved run must share with this one to be resumed, such as its data, by name.</summary>
    public IReadOnlyList<(string Name, object Value)> DataSettings { get; init; } = [];

    internal PartSum PartSum { get; set; } = new();

    private OrderedDictionary<string, string> Settings => field ??= new(
        _optimizer.Settings.Concat(DataSettings)
            .Append((Name: "loss", Value: _loss.Name))
            .Append((Name: "choice of frozen weights", Value: string.Join(' ', _options.Frozen)))
            .Append((Name: "precision", Value: _options.Precision))
            .Append((Name: "first model", Value: SavedState.Fingerprint(_model, new(JetKind.Real, new()))[..16]))
            .Select(setting => KeyValuePair.Create(
                setting.Name, Convert.ToString(setting.Value, CultureInfo.InvariantCulture)!)));

    /// <summary>Moves the weights once, to lower the mean loss over all steps of some batches.</summary>
    /// <param name="batches">They may differ in length. Each takes a call; the results are added in order.</param>
    /// <exception cref="NonFiniteException">The loss or a derivative overflowed. No weight has moved.</exception>
    public TrainingStep Step(params IReadOnlyList<Batch> batches)
    {
        _state.History.Add(_optimizer.Step(_state, On(batches)));
        return History[^1];
    }

    /// <summary>The mean loss on some batches at the present weights, which enters the last step's history.</summary>
    public double Validate(params IReadOnlyList<Batch> batches)
    {
        double loss = On(batches).Value(_state.Weights);
        if (History.Count > 0)
            _state.History[^1] = History[^1] with { ValidationLoss = loss };
        return loss;
    }

    /// <summary>A new model over a copy of the present weights.</summary>
    public Model ToModel() => _model.WithWeights(RoundedWeights());

    /// <summary>
    /// Saves a checkpoint in the Hugging Face layout, and beside it one file with all that <see cref="Resume"/> needs.
    /// A kill at any moment leaves both whole.
    /// </summary>
    public void Save(string folder)
    {
        AtomicFile.CreateFolder(folder);
        _state.Write(Path.Combine(folder, TrainingState.FileName), Settings);
        _model.Save(folder, RoundedWeights());
    }

    /// <summary>Goes on from where <see cref="Save"/> left a run in a folder. False if there is none.</summary>
    /// <exception cref="InputException">That run had another first model, loss, optimiser or precision.</exception>
    public bool Resume(string folder)
    {
        string path = Path.Combine(folder, TrainingState.FileName);
        if (!Path.Exists(path))
            return false;
        _state.Read(path, Settings);
        return true;
    }

    /// <summary>Frees what <see cref="NewtonMamba"/> keeps on the device between steps.</summary>
    public void Dispose() => _state.CloseStream();

    private StepObjective On(IReadOnlyList<Batch> batches) => batches is { Count: > 0 }
        ? new(_model, _state.Layout, _loss, batches, _options, PartSum)
        : throw new InputException("There is no data to compute a loss on. Expected at least one batch.");

    /// <summary>All weights, the frozen ones as they were given.</summary>
    private TensorSet RoundedWeights()
    {
        var weights = TensorSet.Of(_model.Weights);
        foreach (var (name, weight) in _state.Layout.Views(_state.Weights))
            weights[name] = _options.Precision.Result(weight.ToArray<double>(), weight.Shape);
        return weights;
    }
}
