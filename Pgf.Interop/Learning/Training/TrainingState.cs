using Pgf.Files;
using Pgf.Online;

namespace Pgf.Training;

/// <summary>
/// All that a run carries from step to step, in float64. It is saved as one file, so that a kill at any moment leaves a
/// whole state: <c>weights.NAME</c>, <c>optimizer.NAME</c>, <c>stream.NAME</c> and <c>history</c>, with the settings as
/// fields. An optimiser's vector with an element for each weight goes by the order of the weights' names.
/// </summary>
internal sealed class TrainingState
{
    public const string FileName = "training-state.safetensors";

    private const string Kind = "training";
    private const string WeightPrefix = "weights.";
    private const string SettingPrefix = "setting.";
    private const string VectorPrefix = "optimizer.";
    private const string StreamPrefix = "stream.";
    private const int HistoryColumns = 4;

    private OrderedDictionary<string, double[]> _vectors = [];

    public TrainingState(IReadOnlyDictionary<string, TensorData> weights)
    {
        Layout = new WeightLayout(weights);
        Weights = Layout.Flatten(weights);
    }

    public WeightLayout Layout { get; }

    public double[] Weights { get; private set; }

    /// <summary>An entry for each step taken.</summary>
    public List<TrainingStep> History { get; } = [];

    /// <summary>Where an online optimiser's stream stood after the last step.</summary>
    public TensorSet Stream { get; set; } = TensorSet.Empty;

    /// <summary>That stream on the device, if it is there.</summary>
    public LearningStream? OpenStream { get; set; }

    public void CloseStream()
    {
        OpenStream?.Dispose();
        OpenStream = null;
    }

    /// <summary>A vector that the optimiser keeps under a name. By default it has an element for each weight.</summary>
    public double[] Vector(string name, int? length = null, double initial = 0)
    {
        int count = length ?? Layout.Count;
        if (!_vectors.TryGetValue(name, out double[]? vector))
            Array.Fill(vector = _vectors[name] = new double[count], initial);
        return vector.Length == count ? vector : throw new InputException(
            $"The saved state is damaged: {VectorPrefix}{name} has {vector.Length} elements. Expected {count}.");
    }

    public void Write(string path, IReadOnlyDictionary<string, string> settings)
    {
        double[] history = [.. History.SelectMany(step =>
            new[] { step.Loss, step.GradientNorm, step.StepSize, step.ValidationLoss ?? double.NaN })];
        var tensors = Layout.Views(Weights).Under(WeightPrefix);
        tensors["history"] = TensorData.From(history, History.Count, HistoryColumns);
        foreach (var (name, vector) in _vectors)
            tensors[VectorPrefix + name] = TensorData.From(vector, vector.Length);
        foreach (var (name, tensor) in Stream)
            tensors[StreamPrefix + name] = tensor;
        var fields = settings.Select(pair => KeyValuePair.Create(SettingPrefix + pair.Key, pair.Value));
        StateFile.Write(path, Kind, fields, tensors, followLink: false);
    }

    /// <summary>Becomes the state in a file, if that has the same settings. A failure changes nothing.</summary>
    public void Read(string path, IReadOnlyDictionary<string, string> settings)
    {
        using var file = StateFile.Open(path, Kind, "a training run");
        RequireSameRun(path, file, settings);

        // Version 1 has all weights in one vector.
        var weights = file.Tensors.GetValueOrDefault("weights") is { } all && all.Count == Layout.Count
            ? Layout.Views(all.ToArray<double>())
            : TensorSet.Of(file.Tensors, WeightPrefix);
        if (Layout.Slots.Any(slot => weights.Find(slot.Name)?.Count != slot.Count)
            || file.Tensors.GetValueOrDefault("history") is not { Shape: [_, HistoryColumns] } history)
        {
            throw new InputException($"{path} is damaged: it lacks this model's weights, or the history of its steps.");
        }

        double[] rows = history.ToArray<double>();
        var stream = TensorSet.Of(file.Tensors, StreamPrefix).InMemory();
        (Weights, _vectors) = (Layout.Flatten(weights), new(TensorSet.Of(file.Tensors, VectorPrefix)
            .Select(pair => KeyValuePair.Create(pair.Key, pair.Value.ToArray<double>()))));
        CloseStream();
        Stream = stream;
        History.Clear();
        History.AddRange(rows.Chunk(HistoryColumns).Select(row =>
            new TrainingStep(row[0], row[1], row[2]) { ValidationLoss = double.IsNaN(row[3]) ? null : row[3] }));
    }

    private static void RequireSameRun(string path, StateFile file, IReadOnlyDictionary<string, string> settings)
    {
        foreach (var (name, value) in settings)
        {
            if ((file.Field(SettingPrefix + name) ?? "") is var saved && saved != value)
            {
                throw new InputException(
                    $"{path} is of another run: its {name} is {Wording.Quote(saved)}, not {Wording.Quote(value)}. "
                    + "Give the same settings to resume it, or train into another folder.");
            }
        }
    }
}
