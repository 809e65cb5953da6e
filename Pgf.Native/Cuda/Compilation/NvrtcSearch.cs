using System.Runtime.InteropServices;

namespace Pgf.Native.Cuda.Compilation;

/// <summary>
/// Finds the newest NVRTC whose code the driver can load: one whose major version is not above its own.
/// </summary>
internal static class NvrtcSearch
{
    /// <summary>
    /// NVRTC 11.2 is the first that lists its architectures, and every later 11 has the same file name.
    /// </summary>
    private const int OldestMajor = 11;

    public static IEnumerable<string> FileNames(int driverVersion, bool windows)
    {
        for (int major = driverVersion / 1000; major > OldestMajor; major--)
            yield return windows ? $"nvrtc64_{major}0_0.dll" : $"libnvrtc.so.{major}";
        yield return windows ? "nvrtc64_112_0.dll" : "libnvrtc.so.11.2";
    }

    /// <param name="driverVersion">As in <see cref="GpuInfo"/>.</param>
    /// <param name="folder">The only place to look, or null for the library path and the usual folders.</param>
    /// <exception cref="DeviceException">A library was found, but does not work.</exception>
    public static Nvrtc? Find(int driverVersion, string? folder)
    {
        string[] folders = folder is null
            ? ["", .. NvrtcFolders.Find(Environment.GetEnvironmentVariable, OperatingSystem.IsWindows())]
            : [Path.GetFullPath(folder)];
        foreach (string name in FileNames(driverVersion, OperatingSystem.IsWindows()))
        {
            foreach (string place in folders)
            {
                if (!NativeLibrary.TryLoad(Path.Combine(place, name), out nint library))
                    continue;
                var nvrtc = new Nvrtc(library);
                // NVRTC opens its companion by bare name, which fails off the library path unless it is loaded already.
                NativeLibrary.TryLoad(Path.Combine(place, BuiltinsName(nvrtc.Version)), out _);
                return nvrtc;
            }
        }

        return null;
    }

    private static string BuiltinsName(Version version) => OperatingSystem.IsWindows()
        ? $"nvrtc-builtins64_{version.Major}{version.Minor}.dll"
        : $"libnvrtc-builtins.so.{version.Major}.{version.Minor}";
}
