using System.CommandLine;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf signals</c>: the names that <c>--tap</c> takes.</summary>
internal static class SignalsCommand
{
    public static Command Create(Terminal terminal)
    {
        var path = new Argument<string>("MODEL") { Description = "A checkpoint's path." };
        return new Command("signals", "List a model's named signals, for --tap.") { path }.Does((parsed, _) =>
        {
            using var device = Device.Cpu(1);
            using var model = Model.Load(parsed.GetRequiredValue(path), device);
            foreach (string name in model.SignalNames)
                terminal.Out.WriteLine(name);
        });
    }
}
