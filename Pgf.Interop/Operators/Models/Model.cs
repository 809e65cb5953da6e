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
    private Model(Architecture architecture, Config config, CompanionFiles companions, Device device)
        : base(device, architecture.Weights)
    {
        (Architecture, _givenConfig, _companions) = (architecture, config, companions);
        InputWidth = architecture.InputWidth;

        // A graph for no steps checks every weight now, rather than at the first call.
        var probe = new TensorSet { [Architecture.InputName] = TensorData.Zeros(ElementType.Float32, 0, InputWidth) };
        var graph = Build(new GraphSource(probe, Weights));
        (OutputWidth, SignalNames) = (graph.Outputs[0].Signal.Width, [.. graph.SignalNames]);
        foreach (var loader in Loaders(Weights))
        {
            if (loader._loadedFrom!.Retain() is not { } files)
            {
                Dispose();
                throw new ObjectDisposedException(typeof(Model).FullName, "These weights' files have been closed.");
            }

            Resident.Sources.Add(files);
        }

        Origins.Add(Weights, this);
    }

    /// <summary>The numbers per step of the floating-point input: for a language model, of an embedding.</summary>
    public int InputWidth { get; }

    /// <summary>The numbers per step of the output: for a language model, the rows of its vocabulary.</summary>
    public int OutputWidth { get; }

    /// <summary>What <see cref="CallOptions.Taps"/> can name, from the input to the output.</summary>
    public IReadOnlyList<string> SignalNames { get; }

    /// <summary>Whether it takes tokens and gives a logit for each token, with no other head.</summary>
    public bool IsLanguageModel => Architecture is LanguageModel and not Classifier;

    /// <summary>False for a model that reads both ways, or that pools its steps.</summary>
    public bool IsCausal => Architecture is not LanguageModel { IsCausal: false };

    internal Architecture Architecture { get; }

    internal override string Signature => Architecture.Signature;

    internal override int OpeningSteps => Architecture.OpeningSteps;

    private LanguageModel Language => Architecture as LanguageModel
        ?? throw new InputException("This model is a single block or layer, with no tokens or embeddings.");

    /// <summary>Frees the weights, once the flows and models that use them have been disposed too.</summary>
    public void Dispose() => Resident.Dispose();

    internal override void Define(Graph graph)
    {
        graph.JoinStates();
        Architecture.Define(graph);
    }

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

    /// <summary><c>[b, L]</c>: the number of each step's packed sequence. A change is a <see cref="Reset"/>.</summary>
    public TensorData? SeqIdx { get => Find("seq_idx"); set => Put("seq_idx", value); }

    /// <summary>
    /// <c>[b, L]</c>, 0 at the padding before or after a sequence, which then moves no real step or loss.
    /// </summary>
    public TensorData? AttentionMask { get => Find(Graph.MaskName); set => Put(Graph.MaskName, value); }

    /// <summary>
    /// All states before the first step: the <see cref="Outputs.H"/> of the call on the steps before.
    /// </summary>
    public TensorData? H0 { get => Find("h0"); set => Put("h0", value); }
}
