using Pgf.Cli.Plots;
using Pgf.Models;

namespace Pgf.Cli.Experiments;

/// <summary>Newton-Mamba and Adam, tuned alike, learn a PGF layer from a stream whose dynamics change midway.</summary>
internal sealed class NewtonAgainstAdam() : Experiment("newton", "Newton-Mamba against Adam, on a changing stream")
{
    private const int Width = 8, States = 4, PieceSteps = 64, PiecesPerPoint = 8;
    private const double NoiseSize = 0.03;

    /// <summary>Each method with three settings, from three numbers between 0 and 1.</summary>
    private static readonly (string Name, Func<double[], NewtonMamba> Create)[] Methods =
    [
        ("Newton-Mamba", draw => new()
        {
            Others = Adam(draw[0]),
            NewtonRate = Between(0.01, 1, draw[1]),
            Damping = Between(0.001, 1, draw[2]),
        }),
        ("Adam", draw => new()
        {
            Others = Adam(draw[0], beta1: 1 - Between(0.05, 1, draw[1]), beta2: 1 - Between(0.001, 0.1, draw[2])),
            UsesCurvature = false,
        }),
    ];

    public override Findings Run(ExperimentSetup setup)
    {
        int pieces = setup.Pick(384, 128, 32), trials = setup.Pick(24, 6, 2), tests = setup.Pick(8, 3, 2);
        Batch[][] streams = [.. Enumerable.Range(0, 2 + tests).Select(seed => Stream(setup, seed, pieces))];
        double[] Losses(NewtonMamba optimizer, int seed) => Learn(setup, optimizer, seed, streams[seed]);
        var random = new Random(0);
        double[][] draws =
            [.. Enumerable.Range(0, trials).Select(_ => Array.ConvertAll(new int[3], _ => random.NextDouble()))];
        var results = Methods.Select(method =>
        {
            NewtonMamba[] candidates = [.. draws.Select(method.Create)];
            double[] scores = setup.InParallel(
                candidates, each => GeometricMean([.. Losses(each, 0), .. Losses(each, 1)]));
            var best = candidates[Array.IndexOf(scores, scores.Min())];
            return (method.Name, Best: best,
                Runs: setup.InParallel([.. Enumerable.Range(2, tests)], seed => Losses(best, seed)));
        }).ToArray();

        var chart = new Chart($"geometric mean of {tests} streams", new Axis("step"), Axis.Log("mean squared error"))
        {
            Legend = ScottPlot.Alignment.UpperLeft,
        };
        foreach (var (name, _, runs) in results)
        {
            int[][] points = [.. Enumerable.Range(0, pieces).Chunk(PiecesPerPoint)];
            chart.Line(
                name,
                points.Select(point => (point.Average() + 0.5) * PieceSteps),
                points.Select(point => GeometricMean(runs.SelectMany(run => point.Select(piece => run[piece])))));
        }

        chart.VerticalLine("the dynamics change", pieces / 2 * PieceSteps)
            .HorizontalLine("the noise", NoiseSize * NoiseSize, Chart.Palette[2]);
        var (newton, adam) = (results[0], results[1]);
        int wins = newton.Runs.Zip(adam.Runs).Count(pair => GeometricMean(pair.First) < GeometricMean(pair.Second));
        string Errors(Range part) => string.Join(", ", results.Select(result =>
            $"{result.Name} {GeometricMean(result.Runs.SelectMany(run => run[part])):G3}"));
        return new(
            new Sheet(
                ["method", "stream", "step", "mean_squared_error"],
                from result in results
                from run in result.Runs.Index()
                from piece in run.Item.Index()
                select new object?[] { result.Name, run.Index, (piece.Index + 1) * PieceSteps, piece.Item }),
            [chart],
            $"Error before the change: {Errors(..(pieces / 2))}. After it: {Errors((pieces / 2)..)}. Newton-Mamba has "
                + $"the lower error on {wins} of {tests} streams, with rate {newton.Best.Others.LearningRate:G2}, "
                + $"Newton rate {newton.Best.NewtonRate:G2} and damping {newton.Best.Damping:G2}, against Adam with "
                + $"rate {adam.Best.Others.LearningRate:G2}, β₁ {adam.Best.Others.Beta1:G2} and "
                + $"β₂ {adam.Best.Others.Beta2:G3}.",
            $"D = {Width} and N = {States}. A new layer learns another's noisy output, and is updated after each of "
                + $"{pieces} pieces of {PieceSteps} steps. An error is the geometric mean of the pieces' errors before "
                + $"their updates. Both methods take the same online gradients. Each has the best of {trials} random "
                + "choices of three settings, found on two other streams.");
    }

    private static double Between(double least, double greatest, double share) =>
        least * Math.Pow(greatest / least, share);

    private static double GeometricMean(IEnumerable<double> values) => Math.Exp(values.Average(Math.Log));

    private static AdamW Adam(double rateDraw, double beta1 = 0.9, double beta2 = 0.999) =>
        new() { LearningRate = Between(0.002, 0.1, rateDraw), Beta1 = beta1, Beta2 = beta2, WeightDecay = 0 };

    /// <summary>Midway the teacher's decays become e² times as slow, and each channel's time step shifts.</summary>
    private static Batch[] Stream(ExperimentSetup setup, int seed, int pieces)
    {
        const int Count = PieceSteps * Width;
        var u = Noise.Uniform(3 * seed, pieces * PieceSteps, Width).Held();
        float[] noise = Noise.Uniform((3 * seed) + 1, u.Count).ToArray<float>();
        float[] shifts = Noise.Uniform((3 * seed) + 2, Width).ToArray<float>();
        float[] Outputs(bool changed)
        {
            var weights = new InitialWeights(2 * seed).PgfLayer(Width, States);
            for (int state = 0; state < States && changed; state++)
                weights["A_log"].AsSpan<float>()[state] -= 2;
            for (int channel = 0; channel < Width && changed; channel++)
                weights["dt_proj.bias"].AsSpan<float>()[channel] += shifts[channel];
            using var teacher = Model.FromWeights(weights, setup.Device);
            return teacher.Run(u, setup.Options).ToArray<float>();
        }

        float[] clean =
            [.. Outputs(changed: false)[..(pieces / 2 * Count)], .. Outputs(changed: true)[(pieces / 2 * Count)..]];
        var targets = clean.Zip(noise, (y, error) => (float)(y + (NoiseSize * error)));
        return [.. u.ToArray<float>().Chunk(Count).Zip(targets.Chunk(Count), (inputs, wanted) => new Batch(
            new() { U = TensorData.From(inputs, PieceSteps, Width) }, TensorData.From(wanted, PieceSteps, Width)))];
    }

    private static double[] Learn(ExperimentSetup setup, NewtonMamba optimizer, int seed, Batch[] stream)
    {
        using var student = Model.FromWeights(new InitialWeights((2 * seed) + 1).PgfLayer(Width, States), setup.Device);
        using var trainer = new Trainer(
            student, Loss.MeanSquaredError, optimizer, setup.Options with { TileSteps = PieceSteps });
        return [.. stream.Select(piece => trainer.Step(piece).Loss)];
    }
}
