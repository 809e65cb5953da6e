using System.CommandLine;
using Pgf.Cli.Mpi;

namespace Pgf.Cli.Commands;

/// <summary>
/// <c>pgf run</c>, <c>jvp</c>, <c>jvp2</c>, <c>grad</c> and <c>hvp</c>: one call, from files to a file.
/// </summary>
internal static class DerivativeCommand
{
    private const double Megabyte = 1 << 20;

    public static Command Create(Derivative derivative, Terminal terminal)
    {
        var name = new Argument<string>("OPERATOR")
        {
            Description = $"A checkpoint's path, or a scan: {string.Join(", ", Operator.ScanNames)}.",
        };
        var inputs = new Argument<string[]>("INPUT")
        {
            Description = "A .safetensors or .npz file of named tensors, or NAME=FILE.npy.",
            Arity = ArgumentArity.OneOrMore,
        };
        var output = new Option<string>("--out")
        {
            Description = "The .safetensors or .npz file to write.",
            HelpName = "FILE",
            Required = true,
        };
        var settings = new Option<string[]>("--set")
        {
            Description = "An option of the scan, such as discretization=zoh, or a key of the model's config.",
            HelpName = "OPTION=VALUE",
        };
        var timeLast = new Option<bool>("--time-last")
        {
            Description = "Per-step inputs are [batch, channels, length], as Mamba's own kernel takes them.",
        };
        var taps = new Option<string[]>("--tap")
        {
            Description = "Also write a named signal, such as layers.0, with its derivatives. pgf signals lists them.",
            HelpName = "NAME",
        };
        var memory = new Option<double?>("--memory-budget")
        {
            Description = "Memory for a gradient's states at tile boundaries, and for what crosses between two passes.",
            HelpName = "MB",
        };
        var disk = new Option<double?>("--disk-budget")
        {
            Description = "Temporary disk space for more of them; 1024 by default. The rest are recomputed.",
            HelpName = "MB",
        };
        var command = new Command(derivative.ToString().ToLowerInvariant(), Describe(derivative))
        {
            name,
            inputs,
            output,
            settings,
            timeLast,
            taps,
            memory,
        };
        if (derivative >= Derivative.Grad)
            command.Options.Add(disk);

        var common = new CommonOptions(command, terminal);
        return command.Does((parsed, cancellation) =>
        {
            using var progress = new ProgressLine(common.Terminal(parsed), command.Name);
            var options = common.CallOptions(parsed, cancellation) with
            {
                Progress = progress,
                Taps = parsed.GetValue(taps) ?? [],
                TimeLast = parsed.GetValue(timeLast),
                MemoryBudget = (long?)(parsed.GetValue(memory) * Megabyte),
                DiskBudget = (long?)(parsed.GetValue(disk) * Megabyte) ?? new CallOptions().DiskBudget,
            };
            using var files = new InputFiles(parsed.GetRequiredValue(inputs));
            using var device = common.OpenDevice(parsed);
            var @operator = Operator.Open(
                parsed.GetRequiredValue(name), device, ParseSettings(parsed.GetValue(settings) ?? []));
            using var model = @operator as IDisposable;
            string path = parsed.GetRequiredValue(output);
            if (terminal.Ranks.Size == 1)
                @operator.EvaluateToFile(derivative, files.Tensors, path, options);
            else
                SharedCall.ToFile(terminal.Ranks, @operator, derivative, files.Tensors, path, options);
        });
    }

    private static string Describe(Derivative derivative) => derivative switch
    {
        Derivative.Run => "Compute an operator's outputs: y, and a scan's final state h.",
        Derivative.Jvp => "Also their derivative tangent.y, in the direction tangent.NAME.",
        Derivative.Jvp2 => "Also the second derivative second.y, in the directions tangent.NAME and tangent2.NAME.",
        Derivative.Grad => "Compute the gradient grad.NAME of every input and weight, given the cotangent grad.y.",
        _ => "Also the Hessian-vector product hvp.NAME, in the direction tangent.NAME.",
    };

    private static Dictionary<string, string> ParseSettings(string[] settings)
    {
        var options = new Dictionary<string, string>();
        foreach (string setting in settings)
        {
            options[setting.Split('=')[0].Trim()] = setting.Split('=', 2) is [_, var value]
                ? value.Trim()
                : throw new InputException($"--set {setting} has no value. Expected OPTION=VALUE.");
        }

        return options;
    }
}
