using Pgf.Bench.Measuring;
using Pgf.Bench.Peers;
using Pgf.Bench.Workloads;

namespace Pgf.Bench.Rows;

/// <summary>The PGF layer against the paper's tile method in PyTorch.</summary>
internal static class LayerRows
{
    /// <summary>
    /// PyTorch is given the opening of the sequence, since the whole would take it many seconds a round.
    /// </summary>
    private const int PeerSteps = 2048;

    public static Table Table { get; } = new(
        "pytorch",
        $"The PGF layer against PyTorch: D = {Layer.Width}, N = {Layer.States}, L = {Layer.Steps:N0}",
        new("layer-jvp", Jvp),
        new("layer-file", FileToFile),
        new("layer-grad", Grad));

    private static Line[] Jvp(Bench bench)
    {
        var sequence = Layer.Sequence();
        using Model usual = Model.FromWeights(Layer.UsualWeights(), bench.Device);
        using Model slow = Model.FromWeights(Layer.SlowWeights(), bench.Device);
        using JvpFlow usualFlow = usual.StartJvp(), slowFlow = slow.StartJvp();
        var (u, du, work) = (sequence["u"], sequence["tangent.u"], Layer.Work(Derivative.Jvp));
        var results = slow.Evaluate(Derivative.Jvp, sequence);
        Contender Push(string name, JvpFlow flow) => new(name, work, () => flow.Push(
            u.AsSpan<float>(), du.AsSpan<float>(), results["y"].AsSpan<float>(), results["tangent.y"].AsSpan<float>()));
        Contender pushUsual = Push("jvp, Push, usual decays", usualFlow);
        Contender pushSlow = Push("jvp, Push, slow decays", slowFlow);
        var whole = new Contender("jvp, allocating its results, usual decays", work, () => usual.Jvp(u, du));
        var opening = new PreparedCall(slow, Derivative.Jvp, Layer.Opening(sequence, PeerSteps))
            .As($"jvp, one call on {PeerSteps:N0} steps, slow decays", Layer.Work(Derivative.Jvp, PeerSteps));

        pushSlow.Call();
        using var torch = Checked(bench, Derivative.Jvp, sequence, results, usual);
        var peer = torch?.As("PyTorch jvp", Derivative.Jvp, PeerSteps);
        bench.Time(pushUsual, pushSlow, whole, opening, peer);
        var target = bench.AtLeast(80, 45);
        return
        [
            .. new[] { pushUsual, pushSlow, whole }.Select(ours => new Line(ours, peer, target)),
            new(opening, peer),
        ];
    }

    private static Line[] FileToFile(Bench bench)
    {
        var sequence = Layer.Sequence();
        string input = bench.TemporaryFile("input.safetensors"), output = bench.TemporaryFile("output.safetensors");
        TensorFile.Save(input, sequence.Where(pair => pair.Key is "u" or "tangent.u"));
        using var model = Model.FromWeights(Layer.SlowWeights(), bench.Device);
        var ours = new Contender("jvp, file to file, slow decays", Layer.Work(Derivative.Jvp), () =>
        {
            using var file = TensorFile.Open(input);
            model.EvaluateToFile(Derivative.Jvp, file, output);
        });

        ours.Call();
        TileMethod? torch;
        using (var written = TensorFile.Open(output))
            torch = Checked(bench, Derivative.Jvp, sequence, TensorSet.Of(written));
        using (torch)
        {
            var peer = torch?.As("PyTorch jvp, in memory", Derivative.Jvp, PeerSteps);
            bench.Time(ours, peer);
            bench.Notes.Add(
                "File to file, the input is in the page cache, and the time includes flushing the output to the disk.");
            return [new(ours, peer, Target.AtLeast(25))];
        }
    }

    private static Line[] Grad(Bench bench)
    {
        var sequence = Layer.Sequence();
        using var model = Model.FromWeights(Layer.SlowWeights(), bench.Device);
        var whole = new PreparedCall(model, Derivative.Grad, sequence)
            .As("grad in u and all weights, slow decays", Work.Steps(Layer.Steps));
        var call = new PreparedCall(model, Derivative.Grad, Layer.Opening(sequence, PeerSteps));
        var opening = call.As($"the same on {PeerSteps:N0} steps", Work.Steps(PeerSteps));

        using var torch = Checked(bench, Derivative.Grad, sequence, call.Results);
        var peer = torch?.As("PyTorch backward", Derivative.Grad, PeerSteps);
        bench.Time(whole, opening, peer);
        if (torch is not null)
            GradientMemory.Compare(bench, torch.Tile);
        return [new(whole, peer, Target.AtLeast(25)), new(opening, peer)];
    }

    /// <summary>PyTorch at its best settings, once it has agreed with our results on the slow decays.</summary>
    private static TileMethod? Checked(
        Bench bench, Derivative call, TensorSet sequence, TensorSet ours, Model? usual = null)
    {
        if (bench.Peer("PyTorch", () => new TileMethod(bench)) is not { } torch)
            return null;
        try
        {
            var problem = Layer.SlowWeights()
                .Concat(Layer.Opening(sequence, PeerSteps).Where(pair => pair.Key != "tangent2.u")).ToList();
            torch.Load(problem);
            torch.Tune(call);
            double error = Check.Agree(ours, torch.Evaluate(call));
            bench.Notes.Add(
                $"PyTorch is timed on the first {PeerSteps:N0} steps, with the slow decays (A = −1/256…−1/16).");
            bench.Notes.Add($"There its {call.ToString().ToLowerInvariant()} and ours agree to {error:0.0e0}.");
            if (usual is not null)
            {
                CheckUsualDecays(bench, torch, usual, sequence);
                torch.Load(problem);
            }

            return torch;
        }
        catch
        {
            torch.Dispose();
            throw;
        }
    }

    private static void CheckUsualDecays(Bench bench, TileMethod torch, Model model, TensorSet sequence)
    {
        var opening = Layer.Opening(sequence, 256);
        torch.Load(model.Weights.Concat(opening));
        float[] tangents = torch.Evaluate(Derivative.Jvp)["tangent.y"].ToArray<float>();
        double lost = 100.0 * tangents.Count(tangent => !float.IsFinite(tangent)) / tangents.Length;

        (int best, torch.Tile) = (torch.Tile, 1);
        double error = Check.Agree(model.Evaluate(Derivative.Jvp, opening), torch.Evaluate(Derivative.Jvp));
        torch.Tile = best;
        bench.Notes.Add(
            $"With the usual decays (A = −1…−16), {lost:F0}% of its tangents are NaN or infinite. "
            + $"In tiles of one step it is finite, and agrees with ours to {error:0.0e0}.");
    }
}
