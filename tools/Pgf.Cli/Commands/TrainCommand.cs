using System.CommandLine;
using Pgf.Cli.Mpi;
using Pgf.Cli.Training;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf train</c>: from data to a checkpoint and its loss curve, resuming any run in the folder.</summary>
internal static class TrainCommand
{
    private const int MostWindows = 1 << 20;
    private const double MostSeconds = 1e9;

    public static Command Create(Terminal terminal)
    {
        var command = new Command("train", "Train a model on FASTA, on labelled sequences or on tensor files.");
        var output = command.Add<string>("--out", "FOLDER", "The model's folder. A run found there is resumed.", null!);
        output.Required = true;
        var inputs = new TrainingInputs(command);
        var steps = command.Add("--steps", "N", "How often the weights move.", 1000);
        var window = command.Add("--window", "STEPS", "The length of a window, or 0 for whole sequences.", 512L);
        var batch = command.Add("--batch", "N", "Windows for each step.", 8);
        var part = command.Add("--micro-batch", "N", "Windows for each call on the model, or 0 for all.", 0);
        var holdout = command.Add("--holdout", "SHARE", "Keep this share, at the data's end, to measure on.", 0.0);
        var validate = command.Add("--validate-every", "STEPS", "Measure on it so often, besides at the end.", 0);
        var save = command.Add("--save-every", "SECONDS", "The time between checkpoints.", 60.0);
        var seed = command.Add("--seed", "N", "Chooses a new model's weights, and the windows.", 1);
        var frozen = command.Add<string[]>(
            "--freeze", "NAME", "A weight, a module or a pattern with *, to leave as it is. Repeat for several.", []);
        var optimizers = new OptimizerOptions(command);
        var common = new CommonOptions(command, terminal);
        return command.Does((parsed, cancellation) =>
        {
            int total = parsed.Within(steps, 1, int.MaxValue), size = parsed.Within(batch, 1, MostWindows);
            int perRank = (size + terminal.Ranks.Size - 1) / terminal.Ranks.Size;
            var plan = new BatchPlan(
                parsed.Within(window, 0, long.MaxValue) is > 0 and var length ? length : long.MaxValue,
                size,
                parsed.Within(part, 0, MostWindows) is > 0 and var partSize ? Math.Min(partSize, size) : perRank,
                parsed.Within(holdout, 0, 0.99),
                parsed.Within(seed, 0, int.MaxValue));
            if (plan.Holdout == 0)
                parsed.Refuse("without a --holdout", validate);
            var optimizer = optimizers.Create(parsed, total);
            plan = plan with { IsStream = optimizer is NewtonMamba };
            if (plan.IsStream && terminal.Ranks.Size > 1)
                throw new InputException("--optimizer newton-mamba follows one stream, which --mpi cannot share out.");
            if (plan.IsStream)
                parsed.Refuse("to --optimizer newton-mamba", part);

            using var device = common.OpenDevice(parsed);
            var (opened, examples) = inputs.Open(parsed, device, plan.Seed, cancellation);
            using var model = opened;
            using var data = examples;
            if (data is LabelData)
                parsed.Refuse("to a table, whose sequences are read whole", window);
            var batches = new Batches(data, plan);
            var options = common.CallOptions(parsed, cancellation) with { Frozen = parsed.GetValue(frozen) ?? [] };
            using var trainer = new Trainer(model, data.Loss, optimizer, options)
            {
                DataSettings = [.. batches.Settings, .. data.Settings, ("data", data.Fingerprint(cancellation))],
            };
            RankSum.ShareOut(trainer, terminal.Ranks);
            new TrainingRun(trainer, data, batches, parsed.GetRequiredValue(output), common.Terminal(parsed))
            {
                Steps = total,
                Options = options,
                ValidateEvery = parsed.Within(validate, 0, int.MaxValue) is > 0 and var every ? every : total,
                SaveEvery = TimeSpan.FromSeconds(parsed.Within(save, 0, MostSeconds)),
            }.Run();
        });
    }
}
