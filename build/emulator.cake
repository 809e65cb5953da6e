using System.Runtime.InteropServices;
using System.Security.Cryptography;

Task("Emulator")
    .Description("Writes the PTX emulator and the stand-in NVRTC to artifacts/emulator, if their sources changed.")
    .WithCriteria(IsRunningOnLinux(), "The emulator runs only on Linux.")
    .Does(() =>
{
    const string Folder = "artifacts/emulator", Staging = "artifacts/publish/emulator";
    string[] libraries = ["libcuda.so.1", "libnvrtc.so.12"];
    var sources = GetFiles("tools/Pgf.Emulator/**/*") + File("Directory.Build.props") + File("build/emulator.cake");
    var hashes = sources.Select(file => CalculateFileHash(file).ToHex()).Order(StringComparer.Ordinal);
    var digest = Convert.ToHexString(SHA256.HashData(Encoding.ASCII.GetBytes(string.Concat(hashes))));
    var stamp = $"{Folder}/sources.sha256";
    if (libraries.All(name => FileExists($"{Folder}/{name}")) && FileExists(stamp)
        && System.IO.File.ReadAllText(stamp) == digest)
    {
        return;
    }

    var runtime = $"linux-{RuntimeInformation.OSArchitecture}".ToLowerInvariant();
    Run("dotnet", "publish", "tools/Pgf.Emulator", "--configuration", "Release", "--runtime", runtime,
        "--output", Staging, "--verbosity", "quiet");
    CopyFile($"{Staging}/Pgf.Emulator.so", $"{Staging}/libcuda.so.1");
    // An empty library that depends on the first: it has a name of its own, and both share one state.
    Run("gcc", "-shared", "-o", $"{Staging}/libnvrtc.so.12", "-Wl,-soname,libnvrtc.so.12,-rpath,$ORIGIN,--no-as-needed",
        $"{Staging}/libcuda.so.1");

    // Renamed into place, because overwriting a library would crash a process that has it loaded.
    CreateDirectory(Folder);
    foreach (var name in libraries)
        System.IO.File.Move($"{Staging}/{name}", $"{Folder}/{name}", overwrite: true);
    System.IO.File.WriteAllText(stamp, digest);
});
