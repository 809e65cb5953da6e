using Pgf.Files;
using Pgf.Graphs;

namespace Pgf.Scans;

/// <summary>The scans by the names and options that the command line and the reference cases use.</summary>
internal static class ScanCatalog
{
    private static readonly OrderedDictionary<string, Func<Device, ScanOptions, Operator>> Factories = new()
    {
        ["selective"] = (device, options) => new SelectiveScan(device)
        {
            DeltaSoftplus = options.Flag("delta_softplus"),
            Discretization = options.Choice<Discretization>("discretization"),
        },
        ["s4d"] = (device, _) => new S4dScan(device),
        ["hyena"] = (device, _) => new HyenaScan(device),
        ["linear"] = (device, _) => new LinearScan(device),
        ["ssd"] = (device, options) => new SsdScan(device) { DtSoftplus = options.Flag("dt_softplus") },
        ["gla"] = (device, _) => new GlaScan(device),
        ["retention"] = (device, _) => new RetentionScan(device),
        ["rwkv6"] = (device, _) => new Rwkv6Scan(device),
        ["linear-attention"] = (device, _) => new LinearAttentionScan(device),
        ["mlstm"] = (device, _) => new MlstmScan(device),
        ["gated-delta"] = (device, options) => new GatedDeltaScan(device) { Normalize = options.Flag("normalize") },
        ["rwkv7"] = (device, _) => new Rwkv7Scan(device),
        ["dag"] = (device, _) => new DagScan(device),
        ["neural-ode"] = (device, _) => new NeuralOde(device),
    };

    public static IEnumerable<string> Names => Factories.Keys;

    /// <summary>The scan of a name, or else the model at that path, which the caller disposes of.</summary>
    public static Operator Open(string nameOrPath, Device device, IReadOnlyDictionary<string, string> options)
    {
        var reader = new ScanOptions(options);
        if (Factories.TryGetValue(nameOrPath, out var create))
        {
            var scan = create(device, reader);
            reader.RequireAllRead(nameOrPath);
            return scan;
        }

        if (!Path.Exists(nameOrPath))
        {
            throw new InputException($"{Wording.Quote(nameOrPath)} is neither a scan nor the path of a checkpoint. "
                + (Suggestions.Lookalike(nameOrPath, Names) is { } scan ? $"Did you mean '{scan}'?"
                    : $"The scans are: {string.Join(", ", Names)}."));
        }

        return Model.Load(nameOrPath, device, options);
    }
}

/// <summary>Reads a scan's options from text.</summary>
internal sealed class ScanOptions(IReadOnlyDictionary<string, string> options)
{
    private readonly List<string> _read = [];

    public bool Flag(string name) => Read(name)?.ToUpperInvariant() switch
    {
        null or "FALSE" or "0" => false,
        "TRUE" or "1" => true,
        _ => throw Invalid(name, "true, false"),
    };

    public T Choice<T>(string name)
        where T : struct, Enum
    {
        if (Read(name) is not { } text)
            return default;
        return Enum.GetNames<T>().Contains(text, StringComparer.OrdinalIgnoreCase)
            ? Enum.Parse<T>(text, ignoreCase: true)
            : throw Invalid(name, string.Join(", ", Enum.GetNames<T>()).ToLowerInvariant());
    }

    public void RequireAllRead(string owner)
    {
        foreach (string name in options.Keys.Except(_read))
        {
            throw new InputException(
                $"{owner} has no option {Wording.Quote(name)}. "
                + (_read.Count == 0 ? "It has none." : $"It has: {string.Join(", ", _read)}."));
        }
    }

    private string? Read(string name)
    {
        _read.Add(name);
        return options.GetValueOrDefault(name);
    }

    private InputException Invalid(string name, string choices) =>
        new($"The option {name} is {Wording.Quote(options[name])}. Expected one of: {choices}.");
}
