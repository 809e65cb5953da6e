using Pgf.Files;
using Pgf.Online;

namespace Pgf.Training;

/// <summary>
/// All that a run carries from step to step, in float64. It is saved as one safetensors file, so that a kill at any
/// moment leaves a whole state: <c>weights</c>, <c>optimizer.NAME</c>, <c>stream.NAME</c> and <c>history</c>, with
/// settings as metadata.
/// </summary>
internal sealed class TrainingState
{
    public const string FileName = "training-state.safetensors";

    private const string VersionKey = "pgf.training.version";
    private const string Version = "1";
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
        var tensors = new TensorSet
        {
            ["weights"] = TensorData.From(Weights, Weights.Length),
            ["history"] = TensorData.From(history, History.Count, HistoryColumns),
        };
        foreach (var (name, vector) in _vectors)
            tensors[VectorPrefix + name] = TensorData.From(vector, vector.Length);
        foreach (var (name, tensor) in Stream)
            tensors[StreamPrefix + name] = tensor;
        var metadata = settings.ToDictionary(pair => SettingPrefix + pair.Key, pair => pair.Value);
        metadata[VersionKey] = Version;
        using var file = TensorFileWriter.Stage(path, [.. tensors], metadata, followLink: false);
        file.Commit(durable: true);
    }

    /// <summary>Becomes the state in a file, if that has the same settings. A failure changes nothing.</summary>
    public void Read(string path, IReadOnlyDictionary<string, string> settings)
    {
        using var file = TensorFile.Open(path);
        RequireSameRun(path, file.Metadata, settings);
        if (file.GetValueOrDefault("weights") is not { } weights || weights.Count != Layout.Count
            || file.GetValueOrDefault("history") is not { Shape: [_, HistoryColumns] } history)
        {
            throw new InputException($"{path} is damaged: it lacks this model's weights, or the history of its steps.");
        }

        double[] rows = history.ToArray<double>();
        var stream = new Snapshot(file, path).Under(StreamPrefix);
        (Weights, _vectors) = (weights.ToArray<double>(), new(file
            .Where(pair => pair.Key.StartsWith(VectorPrefix, StringComparison.Ordinal))
            .Select(pair => KeyValuePair.Create(pair.Key[VectorPrefix.Length..], pair.Value.ToArray<double>()))));
        CloseStream();
        Stream = stream;
        History.Clear();
        History.AddRange(rows.Chunk(HistoryColumns).Select(row =>
            new TrainingStep(row[0], row[1], row[2]) { ValidationLoss = double.IsNaN(row[3]) ? null : row[3] }));
    }

    private static void RequireSameRun(
        string path, IReadOnlyDictionary<string, string> metadata, IReadOnlyDictionary<string, string> settings)
    {
        if (metadata.GetValueOrDefault(VersionKey) is var version and not Version)
        {
            throw new InputException(version is null
                ? $"{path} is not the state of a training run."
                : $"{path} has the format version {Wording.Quote(version)}, but this Pgf reads {Version}. Update Pgf.");
        }

        foreach (var (name, value) in settings)
        {
            if (metadata.GetValueOrDefault(SettingPrefix + name, "") is var saved && saved != value)
            {
                throw new InputException(
                    $"{path} is of another run: its {name} is {Wording.Quote(saved)}, not {Wording.Quote(value)}. "
                    + "Give the same settings to resume it, or train into another folder.");
            }
        }
    }
}
