namespace Pgf.Files;

/// <summary>
/// Saves a checkpoint, creating its folder if need be. No file is replaced until all are whole and on the disk.
/// </summary>
internal static class CheckpointWriter
{
    /// <summary>transformers refuses a safetensors file whose metadata names no framework.</summary>
    private static readonly Dictionary<string, string> Metadata = new() { ["format"] = "pt" };

    public static void Save(
        string folder, IEnumerable<KeyValuePair<string, TensorData>> tensors, byte[] config, CompanionFiles companions)
    {
        List<(string Name, byte[] Contents)> texts = [(Checkpoint.ConfigName, config), .. companions.All];
        bool isNew = !Directory.Exists(folder);
        AtomicFile.CreateFolder(folder);
        var files = new List<AtomicFile>();
        try
        {
            foreach (var (name, contents) in texts)
            {
                files.Add(AtomicFile.Create(Path.Combine(folder, name), followLink: false));
                files[^1].Stream.Write(contents);
            }

            // The weights come last, so that a new folder does not open until it is whole.
            string weights = Path.Combine(folder, WeightFiles.Single);
            files.Add(TensorFileWriter.Stage(weights, [.. tensors], Metadata, followLink: false));
            AtomicFile.CommitTogether(files);
        }
        catch
        {
            files.ForEach(file => file.Dispose());
            if (isNew)
                FileErrors.Try(() => Directory.Delete(folder));
            throw;
        }

        foreach (string name in TokenizerFiles.ReadBefore(companions))
            FileErrors.TryDelete(Path.Combine(folder, name));
    }
}
