namespace Pgf.Cli.Commands;

/// <summary>
/// The tensors of a command's INPUT arguments: files of named tensors, and NAME=FILE for a file of one.
/// </summary>
internal sealed class InputFiles : IDisposable
{
    private readonly List<TensorFile> _files = [];
    private readonly Dictionary<string, string> _origins = [];

    public InputFiles(IEnumerable<string> arguments)
    {
        try
        {
            foreach (string argument in arguments)
                Add(argument);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public TensorSet Tensors { get; } = new();

    public void Dispose() => _files.ForEach(file => file.Dispose());

    private void Add(string argument)
    {
        if (argument.StartsWith("--", StringComparison.Ordinal) && !Path.Exists(argument))
            throw new InputException($"Unknown option '{argument}'.");

        // A path may hold an equals sign too, as run=3/x.npz does.
        (string? given, string path) = !Path.Exists(argument)
            && argument.Split('=', 2) is [{ Length: > 0 } left, var right] ? (left, right) : (null, argument);
        var file = TensorFile.Open(path);
        _files.Add(file);
        if (given is not null && file.Count != 1)
        {
            throw new InputException(
                $"{path} holds {file.Count} tensors, so it cannot be named '{given}'. Pass it without a "
                + "name.");
        }

        foreach (var (stored, tensor) in file)
        {
            string name = given ?? stored;
            if (!_origins.TryAdd(name, path))
            {
                throw new InputException(
                    $"The tensor '{name}' is given twice: by {_origins[name]} and by {path}.");
            }

            Tensors[name] = tensor;
        }
    }
}
