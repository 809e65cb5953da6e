using Pgf.Cli.Plots;
using Pgf.Genomics;

namespace Pgf.Cli.Training;

/// <summary>A run's history as <c>loss.csv</c> and <c>loss.png</c>, in the unit that people use for its loss.</summary>
internal static class LossCurve
{
    private const int MostPoints = 2000;
    private const int MeanPoints = 100;

    public static void Write(OutputFolder output, IReadOnlyList<TrainingStep> history, (string Name, double Scale) unit)
    {
        using (var text = output.CreateText("loss.csv"))
        {
            var table = new TableWriter(text, ',');
            table.WriteRow("step", "loss", "held_out_loss", "gradient_norm", "step_size");
            foreach (var (index, step) in history.Index())
            {
                var (loss, heldOut) = (step.Loss * unit.Scale, step.ValidationLoss * unit.Scale);
                table.WriteRow(index + 1, loss, heldOut, step.GradientNorm, step.StepSize);
            }
        }

        new Figure(Draw(history, unit)).Write(output.Create("loss.png"));
    }

    private static Chart Draw(IReadOnlyList<TrainingStep> history, (string Name, double Scale) unit)
    {
        var losses = history.Select((step, index) => (Step: index + 1.0, Loss: step.Loss * unit.Scale)).ToArray();
        var thinned = losses.Chunk((losses.Length / MostPoints) + 1).Select(group => group[0]).ToList();
        int run = (losses.Length / MeanPoints) + 1;
        var groups = losses.Chunk(run).ToList();
        var validated = history.Index().Where(step => step.Item.ValidationLoss is not null).ToList();
        bool spansDecades = losses.Max(point => point.Loss) > 10 * losses.Min(point => point.Loss);
        return new Chart("Training loss", new Axis("step"), new Axis(unit.Name, spansDecades))
            .Points(
                "one batch", thinned.Select(point => point.Step), thinned.Select(point => point.Loss),
                Chart.Palette[5].WithAlpha(0.5), size: 4)
            .Line(
                run > 1 ? $"mean of {run:N0} steps" : null,
                groups.Select(group => group.Average(point => point.Step)),
                groups.Select(group => group.Average(point => point.Loss)))
            .Line(
                "held out", validated.Select(step => step.Index + 1.0),
                validated.Select(step => step.Item.ValidationLoss!.Value * unit.Scale), markers: true);
    }
}
