using Pgf.Files;
using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>The block that mixes along time in each layer of a language model.</summary>
internal abstract class Mixer
{
    public abstract string Signature { get; }

    /// <summary>What transformers calls a stack of these blocks, if it has one, and the block's class.</summary>
    public abstract (string? ModelType, string Class) Names { get; }

    public abstract Signal Apply(Module block, Signal u);

    /// <summary>The config of a block whose weights go by a prefix: Hugging Face's keys, then state-spaces'.</summary>
    public abstract IEnumerable<Setting> Describe(Architecture model, string prefix);

    protected static Setting[] Widths(Architecture model, string prefix)
    {
        int width = model.Size(prefix + "out_proj.weight", 0), channels = model.Size(prefix + "out_proj.weight", 1);
        return
        [
            new("hidden_size", "d_model", width),
            new("intermediate_size", null, channels),
            new("expand", "ssm_cfg.expand", (double)channels / width),
        ];
    }

    protected static Setting[] Convolution(Architecture model, string prefix) =>
    [
        new("hidden_act", null, "silu"),
        new("conv_kernel", "ssm_cfg.d_conv", model.Size(prefix + "conv1d.weight", 2)),
        model.Presence("use_bias", "ssm_cfg.bias", "in_proj.bias"),
        model.Presence("use_conv_bias", "ssm_cfg.conv_bias", "conv1d.bias"),
    ];

    /// <summary>The block's causal convolution.</summary>
    protected static Signal Convolve(Module block, Signal x) => ConvolveNode.Apply(
        x,
        block.Weight("conv1d.weight", x.Width, 1, "taps"),
        block.Optional("conv1d.bias", x.Width),
        x.Graph.Reset()).Named("conv1d");
}
