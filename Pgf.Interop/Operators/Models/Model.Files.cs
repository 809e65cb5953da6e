using System.Runtime.CompilerServices;
using System.Text;
using Pgf.Files;
using Pgf.Models;

namespace Pgf;

// The ways to make a model, and to save one.
public sealed partial class Model
{
    /// <summary>
    /// The model that a set of weights belongs to, and the one that loaded each mapped tensor. A model made from them
    /// takes its config from there, and keeps its files open.
    /// </summary>
    private static readonly ConditionalWeakTable<object, Model> Origins = [];

    private readonly Config _givenConfig;
    private readonly CompanionFiles _companions;
    private Checkpoint? _loadedFrom;

    /// <summary>The text of the model's <c>config.json</c>, as <see cref="Save(string)"/> writes it.</summary>
    public string ConfigJson => Config.Text.TrimEnd() + "\n";

    /// <summary>The letters of the model's tokenizer, or null if it has none.</summary>
    /// <exception cref="InputException">The tokenizer's files are damaged. That stops nothing else.</exception>
    public Vocabulary? Vocabulary =>
        Architecture is LanguageModel language ? field ??= TokenizerFiles.Read(_companions, language.Tokens) : null;

    private Config Config => field ??= _givenConfig.Complete(Architecture.Describe());

    /// <summary>
    /// Opens a checkpoint. Its weights are mapped, not read, so its files must stay until the model is disposed.
    /// </summary>
    /// <param name="path">A folder as its makers publish it, or one file of weights.</param>
    /// <param name="device">Where the model runs.</param>
    /// <exception cref="InputException">The checkpoint is damaged, or has a feature that Pgf lacks.</exception>
    public static Model Load(string path, Device device) => Load(path, device, new Dictionary<string, string>());

    /// <summary>Opens a checkpoint with some keys of its config set, such as <c>n_groups</c> to <c>"2"</c>.</summary>
    public static Model Load(string path, Device device, IReadOnlyDictionary<string, string> settings)
    {
        ArgumentNullException.ThrowIfNull(settings);
        using var checkpoint = Checkpoint.Open(path);
        try
        {
            var (architecture, config) = ModelCatalog.Read(checkpoint, settings);
            var companions = architecture is LanguageModel ? checkpoint.ReadCompanions() : CompanionFiles.None;
            var model = new Model(architecture, config, companions, device) { _loadedFrom = checkpoint };
            model.Resident.Sources.Add(checkpoint.Retain()!);
            foreach (var weight in model.Weights.Values)
                Origins.AddOrUpdate(weight.Store, model);
            return model;
        }
        catch (InputException error)
        {
            throw new InputException($"{path} cannot be loaded. {error.Message}", error);
        }
    }

    /// <summary>
    /// A model over weights in memory, whose kind follows from their names. They must not change while it lasts.
    /// Another model's <see cref="Operator.Weights"/>, or tensors that one has loaded, bring its config with them.
    /// </summary>
    public static Model FromWeights(IReadOnlyDictionary<string, TensorData> weights, Device device)
    {
        var origin = OriginOf(weights);
        return Derive(weights, origin?.Config ?? Config.None, origin?._companions ?? CompanionFiles.None, device);
    }

    /// <summary>The same, given the text of their <c>config.json</c>, for what their shapes do not show.</summary>
    public static Model FromWeights(IReadOnlyDictionary<string, TensorData> weights, string config, Device device)
    {
        ArgumentNullException.ThrowIfNull(config);
        var (parsed, companions) = (new Config(config, "the config"), OriginOf(weights)?._companions);
        return new(ModelCatalog.Open(TensorSet.Of(weights), parsed), parsed, companions ?? CompanionFiles.None, device);
    }

    /// <summary>The same kind of model, on the same device, over other weights. It may outlast this one.</summary>
    public Model WithWeights(IReadOnlyDictionary<string, TensorData> weights) =>
        Derive(weights, Config, _companions, Device);

    /// <summary>A new model, with random weights drawn as its makers draw them.</summary>
    public static Model Create(ModelDesign design, Device device)
    {
        ArgumentNullException.ThrowIfNull(design);
        design.Validate();
        var model = Derive(ModelCatalog.Draw(design), Config.None, CompanionFiles.None, device);
        if (!model.IsLanguageModel || design.Tokens is not null)
            return model;
        using (model)
        {
            var letters = design.Letters.Index().ToDictionary(letter => letter.Item, letter => letter.Index);
            return model.WithVocabulary(new(letters, model.IsCausal ? null : letters.Count));
        }
    }

    /// <summary>The same language model, which saves a tokenizer of these letters unless its own has them.</summary>
    public Model WithVocabulary(Vocabulary vocabulary)
    {
        ArgumentNullException.ThrowIfNull(vocabulary);
        foreach (int id in vocabulary.Letters.Values.Append(vocabulary.Mask ?? 0))
            RequireBelow("id of a token", id, Language.Tokens);
        return Derive(Weights, Config, CompanionsWith(vocabulary), Device);
    }

    /// <summary>
    /// This language model's backbone under a new linear head, <c>score</c>, in place of the one that it has.
    /// </summary>
    /// <param name="width">The head's outputs: classes, or numbers to regress.</param>
    /// <param name="pooling">Whether there is an output for each step, or for each sequence.</param>
    /// <param name="seed">For the head's random weights.</param>
    public Model WithHead(int width, Pooling pooling, int seed = 0)
    {
        if (width < 1)
            throw new InputException($"A head's width is {width}. Expected 1 or more.");
        var head = Classifier.NewHead(new InitialWeights(seed), Language.Size(Language.Table, ^1), width);
        var config = Config.Override(
            new Dictionary<string, string> { [Classifier.PoolingKey] = pooling.ToString().ToLowerInvariant() });
        return Derive(TensorSet.Of(Classifier.Split(Weights).Backbone.Concat(head)), config, _companions, Device);
    }

    /// <summary>
    /// Writes the model to a folder in the Hugging Face layout, with the config and the tokenizer that it came with.
    /// </summary>
    public void Save(string folder) => Save(folder, Weights);

    /// <summary>Saves weights with this model's names and shapes.</summary>
    internal void Save(string folder, IReadOnlyDictionary<string, TensorData> weights) => CheckpointWriter.Save(
        folder, weights.Concat(Architecture.Buffers), Encoding.UTF8.GetBytes(ConfigJson), _companions);

    private static Model Derive(
        IReadOnlyDictionary<string, TensorData> weights, Config config, CompanionFiles companions, Device device)
    {
        var architecture = ModelCatalog.Recognize(TensorSet.Of(weights), config);
        return new(architecture, config, architecture is LanguageModel ? companions : CompanionFiles.None, device);
    }

    private static Model? OriginOf(IReadOnlyDictionary<string, TensorData> weights) =>
        Origins.TryGetValue(weights, out var owner) ? owner
        : Loaders(weights).Take(2).ToArray() is [var only] ? only
        : null;

    private static IEnumerable<Model> Loaders(IReadOnlyDictionary<string, TensorData> weights) => weights.Values
        .Select(weight => weight is not null && Origins.TryGetValue(weight.Store, out var model) ? model : null)
        .OfType<Model>().Distinct();

    private CompanionFiles CompanionsWith(Vocabulary vocabulary) =>
        HasTokenizerFor(vocabulary) ? _companions : _companions.WithTokenizer(TokenizerWriter.Write(vocabulary));

    private bool HasTokenizerFor(Vocabulary vocabulary)
    {
        try
        {
            return Vocabulary?.HasIdsOf(vocabulary) == true;
        }
        catch (InputException)
        {
            return false;
        }
    }
}
