using Pgf.Files;
using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>The block that mixes along time in each layer of a language model.</summary>
internal abstract class Mixer
{
    public abstract string Signature { get; }

    /// <summary>What transformers calls a stack of these blocks.</summary>
    public abstract (string ModelType, string Class) InTransformers { get; }

    public abstract Signal Apply(Module block, Signal u);

    /// <summary>The config of a block whose weights go by a prefix.</summary>
    public virtual IEnumerable<Setting> Describe(Architecture model, string prefix)
    {
        int width = model.Size(prefix + "out_proj.weight", 0), channels = model.Size(prefix + "out_proj.weight", 1);
        return
        [
            new("hidden_act", "silu"),
            new("hidden_size", width),
            new("intermediate_size", channels),
            new("expand", (double)channels / width),
            new("conv_kernel", model.Size(prefix + "conv1d.weight", 2)),
            new("use_bias", model.Weights.ContainsKey(prefix + "in_proj.bias")),
            new("use_conv_bias", model.Weights.ContainsKey(prefix + "conv1d.bias")),
        ];
    }

    /// <summary>The block's causal convolution.</summary>
    protected static Signal Convolve(Module block, Signal x) => ConvolveNode.Apply(
        x,
        block.Weight("conv1d.weight", x.Width, 1, "taps"),
        block.Optional("conv1d.bias", x.Width),
        x.Graph.Reset()).Named("conv1d");
}
