using Pgf.Files;
using Pgf.Graphs;
using Pgf.Models;

namespace Pgf;

/// <summary>
/// An operator whose weights come from a checkpoint: a Mamba, Falcon-Mamba or Mamba-2 language model, one block of
/// such a model, or a PGF layer. Its output is <c>y</c>, which for a language model is the logits.
/// </summary>
public sealed partial class Model : Operator<ModelInputs>, IDisposable
{
    private readonly IDisposable? _files;

    /// <param name="weights">The weights by their Hugging Face names.</param>
    /// <param name="config">What their shapes do not say.</param>
    /// <param name="device">Where the model runs.</param>
    /// <param name="files">What the weights are mapped from. The model disposes of it.</param>
    internal Model(
        IReadOnlyDictionary<string, TensorData> weights,
        CheckpointConfig config,
        Device device,
        IDisposable? files = null)
        : base(device, weights)
    {
        Config = config;
        Architecture = Architecture.Recognize(weights, config);
        _files = files;

        // A graph for no steps checks every weight now, rather than at the first call.
        InputWidth = weights.GetValueOrDefault(
            Architecture.InputWeight) is { Shape: [.., var width and <= int.MaxValue] } ? (int)width : 1;
        var probe = new TensorSet { [Architecture.InputName] = TensorData.Zeros(ElementType.Float32, 0, InputWidth) };
        OutputWidth = Build(new GraphSource(probe, weights)).Outputs[0].Signal.Width;
        OpeningSteps = Architecture.OpeningSteps(weights);
    }

    /// <summary>The numbers per step of the floating-point input: for a language model, of an embedding.</summary>
    public int InputWidth { get; }

    /// <summary>The numbers per step of the output: for a language model, the rows of its vocabulary.</summary>
    public int OutputWidth { get; }

    internal CheckpointConfig Config { get; }

    /// <summary>
    /// A language model made from weights alone has no kind in its config, but transformers needs one.
    /// </summary>
    internal CheckpointConfig ConfigToSave =>
        Config.Kind != ModelKind.Unknown || Architecture is not LanguageModel ? Config : Config with
        {
            Kind = Weights.ContainsKey(LanguageModel.LayerPrefix(0) + "mixer.dt_bias")
                ? ModelKind.Mamba2
                : ModelKind.Mamba,
        };

    internal Architecture Architecture { get; }

    /// <summary>The checkpoint that the model was loaded from, if it was.</summary>
    internal Checkpoint? Checkpoint => _files as Checkpoint;

    internal override string Signature => Architecture.Signature;

    internal override int OpeningSteps { get; }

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
            return new Model(checkpoint.Tensors, checkpoint.Config, device, checkpoint);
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
        new(TensorSet.Of(weights), new CheckpointConfig(), device);

    /// <summary>The same kind of model, on the same device, over other weights.</summary>
    public Model WithWeights(IReadOnlyDictionary<string, TensorData> weights) =>
        new(TensorSet.Of(weights), Config, Device);

    /// <summary>Writes the model to a folder in the Hugging Face layout.</summary>
    public void Save(string folder) => Checkpoint.Save(folder, Weights, ConfigToSave, Checkpoint?.Letters);

    /// <summary>Frees the weights, once the flows that use them have been disposed too.</summary>
    public void Dispose()
    {
        Resident.Dispose();
        _files?.Dispose();
    }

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
