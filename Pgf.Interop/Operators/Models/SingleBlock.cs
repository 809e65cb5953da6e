using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>One block on its own, with no embedding, norm or residual.</summary>
internal sealed class SingleBlock(Mixer mixer) : Architecture
{
    public override string Signature => $"{mixer.Signature} block";

    public override string InputWeight => "in_proj.weight";

    public override void Define(Graph graph)
    {
        graph.Shared("out_proj.weight", "features", "channels");
        graph.Output("y", mixer.Apply("", graph.PerStep("u", "features"), residual: null), "features");
    }
}
