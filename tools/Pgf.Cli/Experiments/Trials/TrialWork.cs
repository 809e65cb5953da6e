using System.Diagnostics;
using Pgf.Cli.Experiments.Baselines;
using Pgf.Models;

namespace Pgf.Cli.Experiments.Trials;

/// <summary>What a trial's process does.</summary>
internal static class TrialWork
{
    /// <summary>The bases of DNA.</summary>
    private const int Vocabulary = 4;

    /// <summary>Enough for the JIT to have compiled every kernel.</summary>
    private const int WarmUpSteps = 200;

    public static Cost Measure(Trial trial, CancellationToken cancellation)
    {
        using var device = Device.Cpu(trial.Threads);
        var options = new CallOptions { Cancellation = cancellation };
        Action Prepare(int length) => trial.Layers == 0
            ? OnLayer(trial with { Length = length }, device, options)
            : OnLanguageModel(trial with { Length = length }, device, options);

        Prepare(Math.Min(trial.Length, WarmUpSteps))();
        GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        var call = Prepare(trial.Length);
        var times = new List<double> { SecondsOf(call) };

        // The peak is read now, before a second call could add the first's garbage to it.
        using var process = Process.GetCurrentProcess();
        double megabytes = Math.Max(process.PeakWorkingSet64, process.WorkingSet64) / 1e6;
        while (times.Count < 5 && times.Sum() < 0.2)
            times.Add(SecondsOf(call));
        return new(times.Median(), megabytes);
    }

    public static double SecondsOf(Action call)
    {
        long start = Stopwatch.GetTimestamp();
        call();
        return Stopwatch.GetElapsedTime(start).TotalSeconds;
    }

    private static Action OnLayer(Trial trial, Device device, CallOptions options)
    {
        var problem = LayerProblem.Draw(trial.Width, trial.Length, _ => LayerProblem.PaperLogRate);
        if (trial.IsStreamed)
        {
            var tensors = new TensorSet
            {
                ["u"] = problem.Input,
                ["tangent.u"] = problem.Direction,
                ["grad.y"] = problem.Cotangent,
            };
            return Streamed(trial, problem.Weights, tensors, device, options);
        }

        problem = trial.Method == Method.Jvp
            ? problem with { Input = problem.Input.Held(), Direction = problem.Direction.Held() }
            : problem.HeldForGradient();
        return trial.Method switch
        {
            Method.Backpropagation => () => Baseline.Backpropagation(problem),
            Method.Checkpointing => () => Baseline.Checkpointing(problem),
            Method.Grad => () => problem.Gradient(device, options),
            _ => () => problem.Tangent(device, options),
        };
    }

    private static Action OnLanguageModel(Trial trial, Device device, CallOptions options) => Streamed(
        trial,
        new InitialWeights(seed: 1).LanguageModel(Vocabulary, trial.Width, trial.Layers),
        new()
        {
            ["input_ids"] = Noise.Tokens(Vocabulary, trial.Length),
            ["tangent." + MambaStack.EmbeddingsName] = Noise.Uniform(seed: 1, Vocabulary, trial.Width).Held(),
            ["grad.y"] = Noise.Uniform(seed: 2, trial.Length, Vocabulary),
        },
        device,
        options);

    /// <summary>
    /// Computes y with its tangent, or with the gradient of every weight, and lets the per-step results pass.
    /// </summary>
    private static Action Streamed(
        Trial trial, TensorSet weights, TensorSet tensors, Device device, CallOptions options) => () =>
    {
        var passing = TensorData.Observe<float>((_, _) => { }, tensors["grad.y"].Shape);
        var results = new TensorSet { ["y"] = passing };
        if (trial.Method == Method.StreamedJvp)
            results["tangent.y"] = passing;
        foreach (var (name, weight) in weights.Where(_ => trial.Method == Method.StreamedGrad))
            results["grad." + name] = TensorData.Zeros(ElementType.Float32, weight.Shape);
        using var model = Model.FromWeights(weights, device);
        model.EvaluateInto(
            trial.Method == Method.StreamedJvp ? Derivative.Jvp : Derivative.Grad, tensors, results, options);
    };
}
