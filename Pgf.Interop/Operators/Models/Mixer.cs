using Pgf.Files;
using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>The block that mixes along time in each layer of a language model.</summary>
internal abstract class Mixer
{
    public abstract string Signature { get; }

    /// <summary>Tells the kind of the block whose weights go by a prefix.</summary>
    public static Mixer Recognize(
        IReadOnlyDictionary<string, TensorData> weights, string prefix, CheckpointConfig config) =>
        config.Kind switch
        {
            ModelKind.FalconMamba => new MambaMixer(config.MixerNormEpsilon),
            ModelKind.Mamba2 => new Mamba2Mixer(config),
            ModelKind.Unknown when weights.ContainsKey(prefix + "dt_bias") => new Mamba2Mixer(config),
            _ => new MambaMixer(null),
        };

    /// <summary>The block of an input, plus a residual if there is one.</summary>
    public abstract Signal Apply(string prefix, Signal input, Signal? residual);

    /// <summary>The block's causal convolution and silu.</summary>
    protected static Signal Convolve(string prefix, Signal x) => ConvolveNode.Apply(
        x,
        x.Graph.Shared(prefix + "conv1d.weight", x.Width, 1, "taps"),
        x.Graph.OptionalShared(prefix + "conv1d.bias", x.Width),
        x.Graph.Reset()).Silu();
}
