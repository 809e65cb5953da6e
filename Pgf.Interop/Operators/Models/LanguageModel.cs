using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>A model from tokens, or their embeddings, to logits.</summary>
/// <param name="weights">Its weights.</param>
/// <param name="table">The name of the embeddings among them.</param>
internal abstract class LanguageModel(TensorSet weights, string table) : Architecture(weights)
{
    public const string Ids = "input_ids";
    public const string Embeds = "inputs_embeds";

    public override string InputName => Embeds;

    public override int InputWidth => Size(Table, ^1);

    /// <summary>Whether a step's logits depend on no later step.</summary>
    public virtual bool IsCausal => true;

    public int Tokens => Size(Table, 0);

    public string Table { get; } = table;

    /// <summary>Each token's embedding, <c>[tokens, input width]</c>. It sets "tokens" and "features".</summary>
    public virtual Signal Embeddings(Graph graph) => graph.Shared(Table, "tokens", "features");

    public Signal Embed(Signal ids) => Embeddings(ids.Graph).Embed(ids, InputWidth).Named("embeddings");

    /// <summary>The embedding of a step that has a share of each token.</summary>
    public Signal EmbedMix(Signal mix) => mix.Project(Embeddings(mix.Graph).Transpose(mix.Width)).Named("embeddings");

    /// <summary>The first layer's input, from whichever of the two forms was given.</summary>
    public Signal Input(Graph graph)
    {
        Embeddings(graph);
        if (graph.Has(Ids) && graph.Has(Embeds))
            throw new InputException($"Both {Ids} and {Embeds} are given. A language model takes one of them.");
        return graph.Has(Embeds)
            ? graph.PerStep(Embeds, InputWidth == graph.Size("features") ? "features" : InputWidth).Named("embeddings")
            : Embed(graph.Indices(Ids, 0, graph.Size("tokens") - 1));
    }

    /// <summary>The whole model after its embedding.</summary>
    public Signal Logits(Signal x)
    {
        Embeddings(x.Graph);
        return Head(Hidden(x));
    }

    /// <summary>The layers and the final norm.</summary>
    public abstract Signal Hidden(Signal x);

    public abstract Signal Head(Signal hidden);

    /// <summary>What another head reads of the final norm's output.</summary>
    public virtual Signal Features(Signal hidden) => hidden;

    public override void Define(Graph graph)
    {
        var logits = Logits(Input(graph));
        graph.Output("y", logits, logits.Width);
    }

    /// <summary>
    /// Takes away what wraps a model, such as "module." from DataParallel or "_orig_mod." from torch.compile, and gives
    /// its root back to one that was saved without its head.
    /// </summary>
    /// <param name="tensors">The tensors by their stored names.</param>
    /// <param name="root">What the names should start with, but for those of <c>lm_head</c>.</param>
    /// <param name="finalNorm">The module directly under the root that shows what they do start with.</param>
    protected static TensorSet Unwrap(TensorSet tensors, string root, string finalNorm)
    {
        static string? Before(string name, string module) =>
            ("." + name).IndexOf($".{module}.", StringComparison.Ordinal) is var start and >= 0 ? name[..start] : null;
        string stored = tensors.Keys.Select(name => Before(name, finalNorm)).OfType<string>().FirstOrDefault(root);
        return Rename(tensors, name => Before(name, "lm_head") is { } wrapper ? name[wrapper.Length..]
            : name.StartsWith(stored, StringComparison.Ordinal) ? root + name[stored.Length..]
            : name);
    }

    protected static TensorSet Rename(TensorSet tensors, Func<string, string> rename)
    {
        var renamed = new FileContents("The model");
        foreach (var (name, tensor) in tensors)
            renamed.Add(rename(name), tensor);
        return TensorSet.Of(renamed.Tensors);
    }

    protected static Setting LayerCount(string key, string? alias, int layers) =>
        new(key, alias, layers) { Evidence = $"the weights hold {layers} layers" };

    /// <summary>A copy that is there is used, whatever a config says. One that it promises must be there.</summary>
    protected Setting Tied(string key, string? alias, string copy) =>
        Find(copy) is null ? Presence(key, alias, copy, means: false) : new(key, alias, false) { Mends = true };

    /// <summary>How many modules of a numbered list, from 0 on, have weights.</summary>
    protected int CountLayers(string list) => Enumerable.Range(0, int.MaxValue)
        .First(layer => $"{list}.{layer}." is var prefix
            && !Weights.Keys.Any(name => name.StartsWith(prefix, StringComparison.Ordinal)));
}
