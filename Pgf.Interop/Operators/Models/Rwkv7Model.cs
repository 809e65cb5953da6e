using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf.Models;

/// <summary>RWKV-7, with its makers' names. It has no config.</summary>
internal sealed class Rwkv7Model(TensorSet tensors) : LanguageModel(Unwrap(tensors, "", "ln_out"), "emb.weight")
{
    private const double Epsilon = 1e-5;
    private const double HeadEpsilon = 64e-5;

    /// <summary>The floor under the length of the key that erases.</summary>
    private const double LeastLength = 1e-12;

    public override string Signature => "rwkv7 language model";

    public override Signal Hidden(Signal x)
    {
        var model = new Module(this, x.Graph);
        Signal? firstValue = null;
        x = LayerNorm(model, "blocks.0.ln0", x);
        for (int index = 0, blocks = CountLayers("blocks"); index < blocks; index++)
        {
            using (x.Graph.Scope($"layers.{index}"))
            {
                var block = model with { Prefix = $"blocks.{index}." };
                var u = LayerNorm(block, "ln1", x);
                x += block.Within("att", att => MixTime(att, u, ref firstValue));
                u = LayerNorm(block, "ln2", x);
                x += block.Within("ffn", ffn => MixChannels(ffn, u));
            }

            x = x.Named($"layers.{index}");
        }

        return LayerNorm(model, "ln_out", x, "norm_f");
    }

    public override Signal Head(Signal hidden) => new Module(this, hidden.Graph).Linear("head", hidden, "tokens");

    private static Signal MixTime(Module att, Signal u, ref Signal? firstValue)
    {
        var bonus = att.Weight("r_k", "heads", "keys");
        (int heads, int keys) = (u.Graph.Size("heads"), u.Graph.Size("keys"));
        if (bonus.Width != u.Width)
            throw new InputException($"{att.Prefix}r_k has {heads} heads of {keys}, but the width is {u.Width}.");

        var mix = Shift(att, u);
        var (forValue, forKey) = (mix("v"), mix("k"));
        var r = att.Linear("receptance", mix("r"), "features");
        var k = att.Linear("key", forKey, "features");
        var v = att.Linear("value", forValue, "features");
        if (firstValue is null)
        {
            // The makers' files hold these in block 0 too, which has no use for them.
            firstValue = v;
            foreach (string name in ((string[])["v0", "v1", "v2"]).Where(name => att.Has(name)))
                att.Weight(name, Array.ConvertAll(att.Model.Weights[att.Prefix + name].Shape.ToArray(), Fixed));
        }
        else
        {
            v += (firstValue - v) * (LowRank(att, "v", forValue, x => x) + Row(att, "v0")).Sigmoid();
        }

        var logDecay = (LowRank(att, "w", mix("w"), x => x.Tanh()) + Row(att, "w0")).Sigmoid() * -Math.Exp(-0.5);
        var rate = (LowRank(att, "a", mix("a"), x => x) + Row(att, "a0")).Sigmoid();
        var erased = k * Row(att, "k_k");
        erased /= erased.Square().Sum(keys).Max(LeastLength * LeastLength).Sqrt().Repeat(keys);
        k *= ((rate - 1) * Row(att, "k_a")) + 1;

        var scan = new RankOneScan(r, k, v, heads)
        {
            A = -erased,
            B = erased * rate,
            LogDecay = logDecay,
            Reset = u.Graph.Reset(),
        };
        var normed = scan.Apply().Output.LayerNorm(HeadEpsilon, att.Weight("ln_x.weight", "features"), heads);
        var y = (normed + att.Weight("ln_x.bias", "features")).Named("ln_x");
        y += (r * k * bonus).Sum(keys).Repeat(keys) * v;
        return att.Linear("output", y * LowRank(att, "g", mix("g"), x => x.Sigmoid()), "features");
    }

    private static Axis Fixed(long size) => size;

    private static Signal MixChannels(Module ffn, Signal u) =>
        ffn.Linear("value", ffn.Linear("key", Shift(ffn, u)("k"), "hidden units").Max(0).Square(), "features");

    /// <summary>The token shift: for each purpose, a learnt blend of this step's input and the one before.</summary>
    private static Func<string, Signal> Shift(Module module, Signal u)
    {
        var change = ConvolveNode.Delay(u, u.Graph.Reset()) - u;
        return purpose => (change * Row(module, "x_" + purpose)) + u;
    }

    /// <summary>Two matrices that multiply from the right, with a function between them.</summary>
    private static Signal LowRank(Module att, string name, Signal x, Func<Signal, Signal> between)
    {
        string ranks = $"ranks of {name}";
        var inner = between(x.Project(att.Weight(name + "1", "features", ranks).Transpose(x.Width)));
        return inner.Project(att.Weight(name + "2", ranks, "features").Transpose(inner.Width));
    }

    /// <summary>Training saves these as <c>[1, 1, width]</c>, and some converters as <c>[width]</c>.</summary>
    private static Signal Row(Module module, string name) => module.Graph.Peek(module.Prefix + name).Shape.Length == 1
        ? module.Weight(name, "features")
        : module.Weight(name, 1, 1, "features");

    private static Signal LayerNorm(Module module, string name, Signal x, string? shown = null)
    {
        module.Weight(name + ".bias", "features");
        return module.Normalize(name, x, Epsilon).Named(shown ?? name);
    }
}
