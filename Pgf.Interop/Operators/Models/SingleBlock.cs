using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>One block on its own, with no embedding, norm or residual.</summary>
internal sealed class SingleBlock(TensorSet weights, Config config) : Architecture(weights)
{
    private readonly Mixer _mixer = ModelCatalog.MixerOf(weights, "", config);

    public override string Signature => $"{_mixer.Signature} block";

    public override int InputWidth => Size("in_proj.weight", ^1);

    public override void Define(Graph graph)
    {
        graph.Shared("out_proj.weight", "features", "channels");
        graph.Output("y", _mixer.Apply(new Module(this, graph), graph.PerStep("u", "features")), "features");
    }

    public override IEnumerable<Setting> Describe() => _mixer.Describe(this, "");
}
