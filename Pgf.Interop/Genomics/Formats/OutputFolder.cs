using Pgf.Files;

namespace Pgf.Genomics;

/// <summary>The files of one run. None replaces an older file before <see cref="Commit"/>.</summary>
public sealed class OutputFolder : IDisposable
{
    private readonly string _folder;
    private readonly List<AtomicFile> _files = [];
    private readonly List<DiskFile> _scratch = [];
    private readonly List<string> _paths = [];

    /// <summary>Creates the folder, unless it exists.</summary>
    public OutputFolder(string folder)
    {
        AtomicFile.CreateFolder(folder);
        _folder = folder;
    }

    /// <summary>The files so far.</summary>
    public IReadOnlyList<string> Paths => _paths;

    /// <summary>Where the latest file lies until the commit.</summary>
    internal string LatestTemporaryPath => _files[^1].TemporaryPath;

    /// <summary>Starts a file. Dispose of any writer on top of it before the commit.</summary>
    public Stream Create(string name)
    {
        var path = Path.Combine(_folder, name);
        _files.Add(AtomicFile.Create(path));
        _paths.Add(path);
        return _files[^1].Stream;
    }

    /// <summary>Starts a UTF-8 file, whose writer must be disposed before the commit.</summary>
    public StreamWriter CreateText(string name) => new(Create(name), bufferSize: 1 << 14, leaveOpen: true);

    /// <summary>Puts all files in place.</summary>
    public void Commit() => AtomicFile.CommitTogether(_files);

    /// <summary>Deletes the files, unless they were committed.</summary>
    public void Dispose()
    {
        _files.ForEach(file => file.Dispose());
        _scratch.ForEach(file => file.Dispose());
    }

    /// <summary>A nameless file on the folder's disk, which lasts as long as this does.</summary>
    internal Stream CreateScratch()
    {
        _scratch.Add(DiskFile.CreateScratch(_folder));
        return new BufferedStream(new StoreStream(_scratch[^1], 0), 1 << 16);
    }
}
