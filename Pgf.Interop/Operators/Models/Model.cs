using Pgf.Files;
using Pgf.Graphs;
using Pgf.Models;

namespace Pgf;

/// <summary>
/// An operator whose weights come from a checkpoint: a language model, one block of such a model, or a PGF layer. Its
/// output is <c>y</c>, which for a language model is the logits.
/// </summary>
public sealed partial class Model : Operator<ModelInputs>, IDisposable
{
    private readonly Config _config;
    private readonly Checkpoint? _checkpoint;

    private Model(Architecture architecture, Config config, Device device, Checkpoint? checkpoint = null)
        : base(device, architecture.Weights)
    {
        (Architecture, _config, _checkpoint, InputWidth) = (architecture, config, checkpoint, architecture.InputWidth);

        // A graph for no steps checks every weight now, rather than at the first call.
        var probe = new TensorSet { [Architecture.InputName] = TensorData.Zeros(ElementType.Float32, 0, InputWidth) };
        OutputWidth = Build(new GraphSource(probe, Weights)).Outputs[0].Signal.Width;
    }

    /// <summary>The numbers per step of the floating-point input: for a language model, of an embedding.</summary>
    public int InputWidth { get; }

    /// <summary>The numbers per step of the output: for a language model, the rows of its vocabulary.</summary>
    public int OutputWidth { get; }

    internal Architecture Architecture { get; }

    /// <summary>The id of each one-character token. A fault in the tokenizer stops only what asks for this.</summary>
    internal IReadOnlyDictionary<char, int>? Letters =>
        Architecture is LanguageModel ? _checkpoint?.ReadLetters(OutputWidth) : null;

    internal override string Signature => Architecture.Signature;

    internal override int OpeningSteps => Architecture.OpeningSteps;

    /// <summary>
    /// Opens a checkpoint. Its weights are mapped, not read, so its files must stay until the model is disposed.
    /// </summary>
    /// <param name="path">A folder as Hugging Face or state-spaces publishes it, or one file of weights.</param>
    /// <param name="device">Where the model runs.</param>
    /// <exception cref="InputException">The checkpoint is damaged, or has a feature that Pgf lacks.</exception>
    public static Model Load(string path, Device device)
    {
        var checkpoint = Checkpoint.Open(path);
        try
        {
            var (architecture, config) = ModelCatalog.Read(checkpoint);
            return new Model(architecture, config, device, checkpoint);
        }
        catch (Exception error)
        {
            checkpoint.Dispose();
            if (error is InputException)
                throw new InputException($"{path} cannot be loaded. {error.Message}", error);
            throw;
        }
    }

    /// <summary>
    /// A model over weights in memory, whose kind follows from their names. They must not change while it lasts.
    /// </summary>
    public static Model FromWeights(IReadOnlyDictionary<string, TensorData> weights, Device device) =>
        new(ModelCatalog.Recognize(TensorSet.Of(weights), Config.None), Config.None, device);

    /// <summary>The same, given the text of their <c>config.json</c>, for what their shapes do not show.</summary>
    public static Model FromWeights(IReadOnlyDictionary<string, TensorData> weights, string config, Device device)
    {
        var parsed = Config.Parse(config, "the config");
        return new(ModelCatalog.Open(TensorSet.Of(weights), parsed), parsed, device);
    }

    /// <summary>The same kind of model, on the same device, over other weights.</summary>
    public Model WithWeights(IReadOnlyDictionary<string, TensorData> weights) =>
        new(ModelCatalog.Recognize(TensorSet.Of(weights), _config), _config, Device);

    /// <summary>Writes the model to a folder in the Hugging Face layout.</summary>
    public void Save(string folder) => Save(folder, Weights, Letters);

    /// <summary>Frees the weights, once the flows that use them have been disposed too.</summary>
    public void Dispose()
    {
        Resident.Dispose();
        _checkpoint?.Dispose();
    }

    /// <summary>Saves weights that have this model's names and shapes.</summary>
    internal void Save(
        string folder, IReadOnlyDictionary<string, TensorData> weights, IReadOnlyDictionary<char, int>? letters) =>
        CheckpointWriter.Save(folder, weights, Config.Write(Architecture.Describe()), letters);

    internal override void Define(Graph graph) => Architecture.Define(graph);

    internal override (string Name, int Width) SpanInput(bool ids) =>
        !ids ? (Architecture.InputName, InputWidth)
            : Architecture is LanguageModel ? (LanguageModel.Ids, 1)
            : base.SpanInput(ids);
}

/// <summary>
/// The tensors of a <see cref="Model"/>, for b sequences of L steps. As a direction or a gradient it also holds
/// weights, under their names in the checkpoint.
/// </summary>
public sealed class ModelInputs : TensorSet
{
    /// <summary>The input of a block or a PGF layer, <c>[b, L, width]</c>.</summary>
    public TensorData? U { get => Find("u"); set => Put("u", value); }

    /// <summary>A language model's tokens, <c>[b, L]</c>.</summary>
    public TensorData? InputIds { get => Find(LanguageModel.Ids); set => Put(LanguageModel.Ids, value); }

    /// <summary>A language model's input as embeddings, <c>[b, L, width]</c>, in place of tokens.</summary>
    public TensorData? InputsEmbeds { get => Find(LanguageModel.Embeds); set => Put(LanguageModel.Embeds, value); }

    /// <summary><c>[b, L]</c>. Where it is true, every state and convolution window is zero before that step.</summary>
    public TensorData? Reset { get => Find("reset"); set => Put("reset", value); }
}
