using System.CommandLine;
using Pgf.Cli.Experiments;
using Pgf.Cli.Experiments.Trials;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf experiment</c>: the paper's experiments, run again.</summary>
internal static class ExperimentCommand
{
    public static Command Create(Terminal terminal)
    {
        var names = new Argument<string[]>("NAME")
        {
            Description = $"{ExperimentCatalog.Everything} for the paper's nine, or some of: "
                + $"{string.Join(", ", ExperimentCatalog.Names)}.",
            Arity = ArgumentArity.OneOrMore,
        };
        var output = new Option<string>("--out")
        {
            Description = $"Where NAME.csv and NAME.png go, and for several experiments {ResultsPage.FileName}.",
            HelpName = "FOLDER",
            Required = true,
        };
        var quick = new Option<bool>("--quick") { Description = "Use smaller sizes." };
        var command = new Command("experiment", "Reproduce the paper's experiments, as tables and plots.")
        {
            names,
            output,
            quick,
        };
        var common = new CommonOptions(command, terminal);
        return command.Does((parsed, cancellation) =>
        {
            var experiments = ExperimentCatalog.Find(parsed.GetRequiredValue(names));
            var options = common.CallOptions(parsed, cancellation);
            if (options.Precision != Precision.Float32)
                throw new InputException("Each experiment sets its own precisions. Leave out --precision.");
            using var device = common.OpenDevice(parsed);
            var setup = new ExperimentSetup(device, parsed.GetValue(quick) ? Scale.Quick : Scale.Full, options);
            setup.Conduct(experiments, parsed.GetRequiredValue(output), common.Terminal(parsed).Out);
        });
    }

    /// <summary>What an experiment starts to measure one call in a process of its own.</summary>
    public static Command CreateTrial(Terminal terminal)
    {
        var words = new Argument<string[]>("TRIAL");
        var command = new Command(Trial.CommandName) { words };
        command.Hidden = true;
        return command.Does((parsed, cancellation) =>
            terminal.Out.WriteLine(
                TrialWork.Measure(Trial.Parse(parsed.GetRequiredValue(words)), cancellation).Format()));
    }
}
