using System.Diagnostics;
using Pgf.Cli.Commands;
using Pgf.Genomics;

namespace Pgf.Cli.Training;

/// <summary>A run from its first step, or from where its folder has it, to its last.</summary>
internal sealed class TrainingRun(Trainer trainer, TrainingData data, Batches batches, string folder, Terminal terminal)
{
    /// <summary>How many of the last steps the loss that is shown is the mean of.</summary>
    private const int RecentSteps = 100;

    public required int Steps { get; init; }

    /// <summary>The steps between measurements on the held-out data, which the last step always gets.</summary>
    public required int ValidateEvery { get; init; }

    public required TimeSpan SaveEvery { get; init; }

    public required CallOptions Options { get; init; }

    private int Done => trainer.History.Count;

    public void Run()
    {
        Begin();
        terminal.Ranks.Agree("the steps that the run has taken", Done);
        try
        {
            Train();
        }
        catch (OperationCanceledException) when (Done > 0 && terminal.Ranks.Failure is null)
        {
            Save();
            throw new StoppedException($"Stopped, and saved after step {Done:N0}. The same command resumes it.");
        }
        catch (NonFiniteException error) when (Done > 0)
        {
            throw new InputException(
                $"Training overflowed after step {Done:N0}: try a lower --learning-rate. {error.Message}", error);
        }

        Save();
        terminal.Out.WriteLine($"Training loss after {Done:N0} steps: {RecentLoss()}");
        if (trainer.History[^1].ValidationLoss is { } heldOut)
            terminal.Out.WriteLine($"Held-out loss: {Show(heldOut)}");
        if (terminal.Ranks.Leads && data.Assess(trainer, batches.HeldOut, Options) is { } assessment)
            terminal.Out.WriteLine(assessment);
        terminal.Out.WriteLine($"The model, loss.csv and loss.png are in {folder}");
    }

    private void Begin()
    {
        if (trainer.Resume(folder))
        {
            if (Done > Steps)
                throw new InputException($"The run in {folder} has taken {Done:N0} steps, more than --steps {Steps}.");
            terminal.Out.WriteLine($"Resuming after step {Done:N0} of {Steps:N0}.");
            return;
        }

        if (!terminal.Ranks.Leads)
            return;
        foreach (string name in new[] { "model.safetensors", "config.json" })
        {
            if (Path.Exists(Path.Combine(folder, name)))
                throw new InputException($"{folder} holds a {name} that training would replace. Choose another --out.");
        }

        // A folder that cannot be written shows now, rather than at the first save.
        using var trial = new OutputFolder(folder);
        trial.Create("loss.csv");
    }

    private void Train()
    {
        using var progress = new ProgressLine(terminal, "train");
        var (first, sinceSave) = (Done, Stopwatch.StartNew());

        // A run that was stopped while it measured takes that measurement now.
        Validate();
        while (Done < Steps)
        {
            if (Done > first && sinceSave.Elapsed >= SaveEvery)
            {
                Save();
                sinceSave.Restart();
            }

            trainer.Step(batches.ForStep(Done));
            Validate();
            progress.Note = $"step {Done:N0}: {RecentLoss()}";
            progress.Report(new StepProgress(Done - first, Steps - first));
        }
    }

    private void Validate()
    {
        bool isDue = Done > 0 && (Done == Steps || Done % ValidateEvery == 0);
        if (isDue && trainer.History[^1].ValidationLoss is null && batches.HeldOut is { Count: > 0 } heldOut)
            trainer.Validate(heldOut);
    }

    private void Save()
    {
        if (!terminal.Ranks.Leads)
            return;
        trainer.Save(folder);
        using var output = new OutputFolder(folder);
        LossCurve.Write(output, trainer.History, data.Unit);
        data.WriteNotes(output);
        output.Commit();
    }

    private string RecentLoss() =>
        Show(trainer.History.TakeLast(Math.Clamp(Done / 10, 1, RecentSteps)).Average(step => step.Loss));

    private string Show(double loss) => $"{loss * data.Unit.Scale:G5} {data.Unit.Name}";
}
