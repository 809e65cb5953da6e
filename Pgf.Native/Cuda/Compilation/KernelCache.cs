using System.Security.Cryptography;
using System.Text;

namespace Pgf.Native.Cuda.Compilation;

/// <summary>
/// Compiled kernels on disk, each named by the hash of all that went into it. An entry is a signature that ends in the
/// format's version, the SHA-256 of its name and image, and the image. It appears by a rename, so processes need no
/// lock; one that fails its check counts as absent, and is written again.
/// </summary>
internal sealed class KernelCache(string folder, Action<string>? warn, long limitBytes = 256L << 20)
{
    private const string Extension = ".pgfkernel";

    private bool _warned;

    public string Folder => folder;

    private static ReadOnlySpan<byte> Signature => "PGFKERN1"u8;

    /// <summary>The user's own cache folder, or null for an account with no home.</summary>
    public static string? DefaultFolder()
    {
        string root = OperatingSystem.IsWindows()
            ? Environment.GetFolderPath(Environment.SpecialFolder.LocalApplicationData)
            : Environment.GetEnvironmentVariable("XDG_CACHE_HOME") is { Length: > 0 } chosen
                ? chosen
                : Path.Combine(Environment.GetFolderPath(Environment.SpecialFolder.UserProfile), ".cache");
        return Path.IsPathRooted(root) ? Path.Combine(root, "pgf", "kernels") : null;
    }

    public byte[]? Read(string[] inputs)
    {
        string name = NameOf(inputs);
        try
        {
            // Sharing deletion lets another process on Windows replace the entry meanwhile.
            using var file = new FileStream(
                Path.Combine(folder, name), FileMode.Open, FileAccess.Read, FileShare.Read | FileShare.Delete);
            byte[] header = new byte[Signature.Length + SHA256.HashSizeInBytes];
            if (file.Length <= header.Length || file.Length > limitBytes)
                return null;
            byte[] image = new byte[file.Length - header.Length];
            file.ReadExactly(header);
            file.ReadExactly(image);
            return header.AsSpan().SequenceEqual(HeaderOf(name, image)) ? image : null;
        }
        catch (Exception error) when (IsFileError(error))
        {
            return null;
        }
    }

    public void Write(string[] inputs, byte[] image)
    {
        string name = NameOf(inputs);
        string temporary = Path.Combine(folder, $"{Guid.NewGuid():N}.new{Extension}");
        try
        {
            Directory.CreateDirectory(folder);
            File.WriteAllBytes(temporary, [.. HeaderOf(name, image), .. image]);
            File.Move(temporary, Path.Combine(folder, name), overwrite: true);
        }
        catch (Exception error) when (IsFileError(error))
        {
            IgnoreFileErrors(() => File.Delete(temporary));
            // Another process that wrote the same entry first is no failure.
            if (Read(inputs) is null && !Interlocked.Exchange(ref _warned, true))
            {
                warn?.Invoke(
                    $"Compiled kernels cannot be kept in {folder}, so every run compiles them again. "
                    + $"Set {CudaOptions.CacheVariable} to a folder that can be written. {error.Message}");
            }
        }

        IgnoreFileErrors(DeleteOldest);
    }

    public static string Hash(string[] inputs) =>
        Convert.ToHexStringLower(SHA256.HashData([.. Signature, .. Encoding.UTF8.GetBytes(string.Join('\0', inputs))]));

    public static void IgnoreFileErrors(Action action)
    {
        try
        {
            action();
        }
        catch (Exception error) when (IsFileError(error))
        {
            // The caller can do without, and other processes change the same folder.
        }
    }

    private static bool IsFileError(Exception error) => error is IOException or UnauthorizedAccessException;

    private static string NameOf(string[] inputs) => Hash(inputs) + Extension;

    private static byte[] HeaderOf(string name, byte[] image) =>
        [.. Signature, .. SHA256.HashData([.. Encoding.UTF8.GetBytes(name), .. image])];

    /// <summary>Each release's kernels have new names, so without this the folder would only grow.</summary>
    private void DeleteOldest()
    {
        long total = 0;
        var entries = new DirectoryInfo(folder).EnumerateFiles($"*{Extension}");
        foreach (var entry in entries.OrderByDescending(entry => entry.LastWriteTimeUtc))
        {
            total += entry.Length;
            if (total > limitBytes)
                entry.Delete();
        }
    }
}
