Task("Prerequisites")
    .Description("Installs the Debian packages that the tests need, or says which are missing.")
    .Does(() => Install(
        "clang-19", // the emulator's stand-in for NVRTC
        "gcc", "zlib1g-dev", // NativeAOT's linker
        "openmpi-bin",
        "time", // peak memory
        "python3-numpy", // opens what Pgf writes
        "samtools", "tabix", "bcftools", "python3-pybigwig", // index and open genome files
        "bowtie-examples")); // E. coli 536

void Install(params string[] packages)
{
    if (!FileExists("/usr/bin/apt-get"))
    {
        Console.WriteLine($"There is no apt-get here. Install your system's {string.Join(", ", packages)} if they are missing.");
        return;
    }

    string[] missing = [.. packages.Where(package => ExitCodeOf("sh", "-c", $"dpkg-query -W -f='${{Status}}' {package} 2>/dev/null | grep -q 'ok installed'") != 0)];
    if (missing.Length == 0)
        return;
    Console.WriteLine($"Installing {string.Join(", ", missing)}.");
    string script = $"apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends {string.Join(' ', missing)} >/dev/null";
    if (Environment.IsPrivilegedProcess)
        Run("sh", "-c", script);
    else
        Run("sudo", "sh", "-c", script);
}
