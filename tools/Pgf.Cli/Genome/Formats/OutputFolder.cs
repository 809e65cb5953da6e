using Pgf.Files;

namespace Pgf.Cli.Genome.Formats;

/// <summary>The files of one run. None replaces an older file before <see cref="Commit"/>.</summary>
internal sealed class OutputFolder : IDisposable
{
    private readonly string _folder;
    private readonly List<AtomicFile> _files = [];
    private readonly List<string> _paths = [];

    public OutputFolder(string folder)
    {
        AtomicFile.CreateFolder(folder);
        _folder = folder;
    }

    public FileNames Names { get; } = new();

    public IReadOnlyList<string> Paths => _paths;

    public Stream Create(string name)
    {
        var path = Path.Combine(_folder, name);
        _files.Add(AtomicFile.Create(path));
        _paths.Add(path);
        return _files[^1].Stream;
    }

    /// <summary>A UTF-8 file, whose writer must be disposed before the commit.</summary>
    public StreamWriter CreateText(string name) => new(Create(name), bufferSize: 1 << 14, leaveOpen: true);

    public void Commit() => AtomicFile.CommitTogether(_files);

    public void Dispose() => _files.ForEach(file => file.Dispose());
}
