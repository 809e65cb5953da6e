using Pgf.Online;
using Pgf.Training;

namespace Pgf;

/// <summary>
/// Updates a PGF layer as a stream passes. Each step of the <see cref="Trainer"/> takes one batch, which continues the
/// sequences of the step before. Its online gradient reaches back to the start of the stream. <c>A_log</c>, <c>D</c>
/// and <c>dt_proj.bias</c> take a damped Newton step on their exact diagonal curvature, and <see cref="Others"/> moves
/// the rest. After an update, the state and its derivatives are still those that the earlier weights gave.
/// </summary>
public sealed class NewtonMamba : Optimizer
{
    /// <summary>
    /// How much of the curvature's running mean a step keeps. One piece's alone is too often near zero.
    /// </summary>
    private const double CurvatureMemory = 0.9;

    /// <summary>These weights are mostly logarithms, for which a quadratic model says little beyond this.</summary>
    private const double LongestMove = 0.5;

    /// <summary>
    /// The share of each Newton step that is taken: 0.1 by default. It follows the schedule of <see cref="Others"/>.
    /// </summary>
    public double NewtonRate { get; init => field = Require(value, value > 0, "Newton rate", "more than 0"); } = 0.1;

    /// <summary>What is added to each curvature, as a share of the mean of them all: 0.1 by default.</summary>
    public double Damping { get; init => field = Require(value, value > 0, "damping", "more than 0"); } = 0.1;

    /// <summary>The rule for the weights that have no exact curvature.</summary>
    public AdamW Others { get; init => field = value ?? throw new ArgumentNullException(nameof(value)); } = new();

    /// <summary>False leaves every weight to <see cref="Others"/>, which shows what the curvature is worth.</summary>
    internal bool UsesCurvature { get; init; } = true;

    internal override IEnumerable<(string Name, object Value)> Settings =>
    [
        ("optimizer", "newton-mamba"), ("Newton rate", NewtonRate), ("damping", Damping),
        .. Others.Settings.Where(setting => setting.Name != "optimizer"),
    ];

    internal override TrainingStep Step(TrainingState state, StepObjective objective)
    {
        if (objective.Parts is not [var batch])
        {
            throw new InputException(
                $"Newton-Mamba follows one stream, so a step takes one batch, not {objective.Parts.Count}.");
        }

        double rate = NewtonRate * Others.RateAt(state.History.Count) / Others.LearningRate;
        if (batch.StartsStream)
            state.CloseStream();
        try
        {
            var saved = batch.StartsStream ? TensorSet.Empty : state.Stream;
            var stream = state.OpenStream ??= new LearningStream(
                objective.ModelAt(state.Weights), objective.Loss, batch, saved, UsesCurvature, objective.Options);
            var (loss, gradients, curvatures) = stream.Push(batch);

            double[] gradient = new double[state.Layout.Count];
            foreach (var slot in state.Layout.Slots)
                gradients[slot.Name].CopyTo(gradient, slot.Start);
            var step = Others.Move(
                state, loss, gradient, state.Layout.Slots.Where(slot => !curvatures.ContainsKey(slot.Name)));
            if (state.Layout.Slots.Any(slot => curvatures.ContainsKey(slot.Name)))
                MoveByCurvature(state, gradient, curvatures, rate);
            state.Stream = stream.FollowWeights();
            return step;
        }
        catch
        {
            state.CloseStream();
            throw;
        }
    }

    private void MoveByCurvature(
        TrainingState state, double[] gradient, Dictionary<string, double[]> curvatures, double rate)
    {
        var exact = state.Layout.Slots.Where(slot => curvatures.ContainsKey(slot.Name)).ToList();
        int[] places = [.. exact.SelectMany(slot => Enumerable.Range(slot.Start, slot.Count))];
        double[] latest = [.. exact.SelectMany(slot => curvatures[slot.Name])];
        double[] mean = state.Vector("curvature", places.Length);

        // By its magnitude, a negative curvature leads downhill too.
        for (int index = 0; index < mean.Length; index++)
            mean[index] = (CurvatureMemory * mean[index]) + ((1 - CurvatureMemory) * Math.Abs(latest[index]));
        double bias = 1 - Math.Pow(CurvatureMemory, state.History.Count + 1), added = Damping * mean.Average();
        for (int index = 0; index < mean.Length && added > 0; index++)
        {
            double move = rate * gradient[places[index]] * bias / (mean[index] + added);
            state.Weights[places[index]] -= Math.Clamp(move, -LongestMove, LongestMove);
        }
    }
}
