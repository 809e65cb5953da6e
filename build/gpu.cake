// What needs NVIDIA's own software or hardware.

int[] architectures = [75, 80, 86, 89, 90, 100, 120];
var ptxas = FindInToolkit("ptxas");

Task("Toolkit")
    .Description("Compiles every kernel with NVIDIA's NVRTC and ptxas for sm_75 to sm_120, if there is a toolkit.")
    .Does(() =>
{
    if (ptxas is null)
    {
        Console.WriteLine("Toolkit: skipped. There is no ptxas on the PATH, in CUDA_PATH or in /usr/local/cuda.");
        return;
    }

    StartProcess(ptxas, new ProcessSettings { Arguments = "--help", RedirectStandardOutput = true }, out var lines);
    string help = string.Join('\n', lines);
    CreateDirectory("artifacts/cubin");
    foreach (string target in architectures.Select(architecture => $"sm_{architecture}"))
    {
        if (!help.Contains($"'{target}'"))
        {
            Console.WriteLine($"{target}: skipped, because this ptxas does not know it.");
            continue;
        }

        foreach (var module in PtxModule.All().Where(module => int.Parse(module.Target[3..]) <= int.Parse(target[3..])))
        {
            Console.WriteLine($"{module.Output} for {target}");
            Run(ptxas, "--verbose", "--warn-on-spills", $"--gpu-name={target}", module.Output,
                "--output-file", $"artifacts/cubin/{module.Name}.{module.Jet}.{target}.cubin");
        }
    }

    Run("dotnet", "build", "Pgf.Tests", "--configuration", configuration, "--verbosity", "quiet");
    RunTests("TestCategory=Toolkit");
});

Task("TestGpu")
    .Description("Runs the tests with a real GPU in place of the emulator, and fails if there is none.")
    .IsDependentOn("Build")
    .Does(() =>
{
    Environment.SetEnvironmentVariable("PGF_TEST_GPU", "1");
    Run("dotnet", "run", "--project", "tools/Pgf.Cli", "--configuration", configuration, "--no-build", "--",
        "verify", "--device", "cuda", "--out", "artifacts/pgf-verify.txt");
    RunTests(Argument("filter", "TestCategory!=Emulator&TestCategory!=Toolkit"));
});

string FindInToolkit(string program)
{
    string[] roots = [EnvironmentVariable("CUDA_PATH"), EnvironmentVariable("CUDA_HOME"), "/usr/local/cuda"];
    return roots.Where(root => !string.IsNullOrEmpty(root)).Select(root => $"{root}/bin")
        .Concat(EnvironmentVariable("PATH").Split(System.IO.Path.PathSeparator))
        .Select(folder => System.IO.Path.Combine(folder, IsRunningOnWindows() ? $"{program}.exe" : program))
        .FirstOrDefault(System.IO.File.Exists);
}
