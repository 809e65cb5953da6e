// What needs NVIDIA's own software or hardware.

var toolchain = EnvironmentVariable("PGF_TOOLCHAIN") is { Length: > 0 } chosen ? chosen : System.IO.Path.Combine(
    EnvironmentVariable("XDG_CACHE_HOME") ?? $"{EnvironmentVariable("HOME")}/.cache", "pgf", "toolchain");

Task("InstallToolchain")
    .Description("Installs NVRTC, ptxas and nvdisasm 12 and 13 from conda-forge into PGF_TOOLCHAIN, unless they are there.")
    .Does(() =>
{
    string[] packages = ["cuda-nvrtc", "cuda-nvcc-tools", "cuda-nvdisasm"];
    foreach (string release in (string[])["12.9", "13.2"])
    {
        // A package's record is written once its files are in place.
        string prefix = $"{toolchain}/cuda{release[..2]}", records = $"{prefix}/conda-meta";
        if (DirectoryExists(records)
            && packages.All(package => System.IO.Directory.GetFiles(records, $"{package}-{release}.*.json").Length > 0))
        {
            continue;
        }

        if (ExitCodeOf("sh", "-c", "command -v micromamba >/dev/null") != 0)
            throw new CakeException("NVIDIA's compilers are installed with micromamba, which is not on the PATH.");
        Console.WriteLine($"Installing NVIDIA's compilers {release} into {prefix}.");
        Run("micromamba",
        [
            "create", "--yes", "--quiet", "--prefix", prefix, "--override-channels", "--channel", "conda-forge",
            .. packages.Select(package => $"{package}={release}"),
        ]);
    }

    Environment.SetEnvironmentVariable("PGF_TOOLCHAIN", toolchain);
});

Task("ToolchainReady").IsDependentOn("InstallToolchain").IsDependentOn("Build").IsDependentOn("Emulator");

Task("Toolkit")
    .Description("Compiles and assembles every kernel with both releases, for sm_75, sm_86, sm_89 and sm_120.")
    .IsDependentOn("ToolchainReady")
    .Does(() => RunTests("TestCategory=ToolchainMatrix"));

Task("RepeatCompilations")
    .Description("Compiles each scan's adjoint --times N (200) with each NVRTC, in search of a crash.")
    .IsDependentOn("ToolchainReady")
    .Does(() =>
{
    Environment.SetEnvironmentVariable("PGF_TEST_REPEATS", Argument("times", "200"));
    RunTests("TestCategory=ToolchainRepeats", "--logger", "console;verbosity=normal");
});

Task("TestNvrtc")
    .Description("Runs the kernel checks and the reference cases on the emulator, from the PTX of NVRTC --cuda 12 or 13.")
    .IsDependentOn("ToolchainReady")
    .Does(() =>
{
    Environment.SetEnvironmentVariable("PGF_TEST_NVRTC", $"{toolchain}/cuda{Argument("cuda", "13")}/lib");
    RunTests("(FullyQualifiedName~KernelCheckTests&Name~RunTime)|Name~emulatorNvrtc");
});

Task("Model")
    .Description("Models the kernels on an RTX 4090; --with=\"paper --mix\" passes workloads and options on.")
    .IsDependentOn("ToolchainReady")
    .Does(() => Run("dotnet",
    [
        "run", "--project", "tools/Pgf.Bench", "--configuration", configuration, "--no-build", "--", "model",
        .. Argument("with", "").Split(' ', StringSplitOptions.RemoveEmptyEntries),
    ]));

Task("TestGpu")
    .Description("Runs the tests with a real GPU in place of the emulator, and fails if there is none.")
    .IsDependentOn("Build")
    .Does(() =>
{
    Environment.SetEnvironmentVariable("PGF_TEST_GPU", "1");
    Run("dotnet", "run", "--project", "tools/Pgf.Cli", "--configuration", configuration, "--no-build", "--",
        "verify", "--device", "cuda", "--out", "artifacts/pgf-verify.txt");
    RunTests(Argument("filter", "TestCategory!=Emulator"));
});
