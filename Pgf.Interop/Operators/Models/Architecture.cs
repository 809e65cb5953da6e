using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>A kind of model: its formula, and what its weights' shapes say about its input.</summary>
internal abstract class Architecture
{
    /// <summary>The kind, with every setting that the weights do not show.</summary>
    public abstract string Signature { get; }

    /// <summary>The name of the floating-point input.</summary>
    public virtual string InputName => "u";

    /// <summary>The name of a weight whose last axis is the input's width.</summary>
    public abstract string InputWeight { get; }

    /// <summary>Tells the kind from the config, or else from the tensors' names.</summary>
    public static Architecture Recognize(IReadOnlyDictionary<string, TensorData> weights, CheckpointConfig config)
    {
        if (weights.Keys.Any(name => name.StartsWith(WeightNames.Backbone, StringComparison.Ordinal)))
            return new LanguageModel(config, Mixer.Recognize(weights, LanguageModel.LayerPrefix(0) + "mixer.", config));
        if (weights.ContainsKey("in_proj.weight") || weights.ContainsKey("out_proj.weight"))
            return new SingleBlock(Mixer.Recognize(weights, "", config));
        if (weights.ContainsKey("B_proj.weight") || weights.ContainsKey("C_proj.weight"))
            return new PgfLayer();
        throw new InputException(
            $"These weights are not those of a Mamba language model, a Mamba block or a PGF layer. Their names begin: "
            + $"{string.Join(", ", weights.Keys.Take(4).Select(Wording.Quote))}.");
    }

    /// <summary>A linear layer whose weights go by a name, with its bias if it has one.</summary>
    public static Signal Linear(Signal x, string name, Axis outputs, Signal? residual = null)
    {
        var weight = x.Graph.Shared(name + ".weight", outputs, x.Width);
        var bias = x.Graph.OptionalShared(name + ".bias", outputs);
        return x.Project(weight, bias is null || residual is null ? bias ?? residual : bias + residual);
    }

    public abstract void Define(Graph graph);

    /// <summary>How many steps must be known before the first can be computed.</summary>
    public virtual int OpeningSteps(IReadOnlyDictionary<string, TensorData> weights) => 0;
}
