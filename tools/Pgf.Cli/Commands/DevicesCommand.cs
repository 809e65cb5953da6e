using System.CommandLine;

namespace Pgf.Cli.Commands;

/// <summary><c>pgf devices</c>: what was found, and why anything was not.</summary>
internal static class DevicesCommand
{
    private const int IdWidth = 8;

    public static Command Create(Terminal terminal) =>
        new Command("devices", "List the CPU and the GPUs, and say why any cannot be used.").Does((_, _) =>
        {
            foreach (var device in Device.Survey())
            {
                string problem = device.Problem is null ? "" : $"Not usable: {device.Problem}";
                terminal.Out.WriteLine(device.Id.PadRight(IdWidth) + device.Name);
                foreach (string line in $"{device.Details}\n{problem}".Split('\n').Where(line => line.Length > 0))
                    terminal.Out.WriteLine(new string(' ', IdWidth) + line);
            }
        });
}
