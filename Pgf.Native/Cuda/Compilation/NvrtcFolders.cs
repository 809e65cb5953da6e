namespace Pgf.Native.Cuda.Compilation;

/// <summary>Where the CUDA toolkit, conda and pip put NVRTC.</summary>
internal static class NvrtcFolders
{
    /// <summary>Those that exist, the environment's own choices first.</summary>
    /// <param name="variable">Reads the environment.</param>
    /// <param name="windows">Whether the folders are laid out for Windows.</param>
    public static IEnumerable<string> Find(Func<string, string?> variable, bool windows)
    {
        string[] Under(string name, params string[] parts) =>
            variable(name) is { Length: > 0 } root ? [Path.Combine([root, .. parts])] : [];

        string[] toolkits = windows
            ? [.. Under("CUDA_PATH"), .. Under("CUDA_HOME"), .. Under("CONDA_PREFIX", "Library")]
            : [.. Under("CUDA_PATH"), .. Under("CUDA_HOME"), .. Under("CONDA_PREFIX"), "/usr/local/cuda"];
        string[] environments = [.. Under("VIRTUAL_ENV"), .. Under("CONDA_PREFIX")];
        string[] pythons = windows
            ?
            [
                .. Expand(environments, "Lib"), .. Expand(Under("APPDATA"), "Python/Python3*"),
                .. Expand(Under("LOCALAPPDATA"), "Programs/Python/Python3*/Lib"),
            ]
            : [.. Expand([.. environments, .. Under("HOME", ".local"), "/usr/local"], "lib/python3*")];

        // The wheels of CUDA 11 and 12 have a folder cuda_nvrtc, and those of 13 share cu13.
        string[] wheels =
            [.. Expand(pythons, "*-packages/nvidia/cuda_nvrtc"), .. Expand(pythons, "*-packages/nvidia/cu1?")];
        string[] inside = windows ? ["bin/x64", "bin/x86_64", "bin"] : ["lib64", "lib"];
        return toolkits.Concat(wheels).SelectMany(root => inside.SelectMany(pattern => Expand([root], pattern)));
    }

    /// <summary>The folders that match a path whose parts may have wildcards.</summary>
    private static IEnumerable<string> Expand(IEnumerable<string> roots, string pattern) =>
        pattern.Split('/').Aggregate(roots, (folders, part) => folders.SelectMany(folder =>
        {
            string[] found = [];
            KernelCache.IgnoreFileErrors(() => found = Directory.GetDirectories(folder, part));
            return found.OrderDescending(StringComparer.Ordinal);
        }));
}
