// TorchSharp's native library needs a newer libstdc++ than Debian 12 has, and a process chooses its own as it starts.

string LibstdcxxFolder() => $"{toolchain}/libstdcxx/lib";

Task("InstallLibstdcxx")
    .Description("Installs a libstdc++ for TorchSharp from conda-forge into PGF_TOOLCHAIN, unless it is there.")
    .Does(() =>
{
    if (FileExists($"{LibstdcxxFolder()}/libstdc++.so.6"))
        return;
    Run("micromamba",
        "create", "--yes", "--quiet", "--prefix", $"{toolchain}/libstdcxx", "--override-channels",
        "--channel", "conda-forge", "libstdcxx>=14");
});

string[] LibtorchOptions() => DirectoryExists(LibstdcxxFolder())
    ? ["--environment", $"LD_LIBRARY_PATH={LibstdcxxFolder()}:{EnvironmentVariable("LD_LIBRARY_PATH")}".TrimEnd(':')]
    : [];
