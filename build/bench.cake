Task("InstallPeers")
    .Description("Installs JAX, PyTorch and llama.cpp from conda-forge into PGF_PEERS, unless that has a Python.")
    .Does(() =>
{
    string prefix = EnvironmentVariable("PGF_PEERS") is { Length: > 0 } chosen ? chosen : $"{toolchain}/peers";
    Environment.SetEnvironmentVariable("PGF_PEERS", prefix);
    Install("g++"); // torch.compile's compiler
    if (FileExists($"{prefix}/bin/python") || FileExists($"{prefix}/python.exe"))
        return;
    if (Context.Tools.Resolve(["micromamba", "micromamba.exe"]) is null)
    {
        Console.WriteLine("The peers are left out: they are installed with micromamba, which is not on the PATH.");
        return;
    }

    Console.WriteLine($"Installing the peers into {prefix}.");
    Run("micromamba",
        "create", "--yes", "--quiet", "--prefix", prefix, "--override-channels", "--channel", "conda-forge",
        "python=3.12", "jax=0.10", "pytorch-cpu=2.10", "llama.cpp=*=cpu*", "gguf", "safetensors");
});

Task("Bench")
    .Description("Times Pgf beside its peers; --with=\"ssd-jvp --threads 1\" passes rows and options on.")
    .IsDependentOn("InstallPeers")
    .Does(() => Run("dotnet",
    [
        "run", "--project", "tools/Pgf.Bench", "--configuration", configuration, "--",
        .. Argument("with", "").Split(' ', StringSplitOptions.RemoveEmptyEntries),
    ]));
