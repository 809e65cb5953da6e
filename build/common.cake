var configuration = Argument("configuration", "Release");

Task("Build")
    .Description("Builds every project, with the analyzers on.")
    .Does(() => Run("dotnet", "build", "Pgf.slnx", "--configuration", configuration, "--verbosity", "quiet"));

int ExitCodeOf(string program, params string[] arguments)
{
    using var process = System.Diagnostics.Process.Start(program, arguments);
    process.WaitForExit();
    return process.ExitCode;
}

void Run(string program, params string[] arguments)
{
    if (ExitCodeOf(program, arguments) is not 0 and var code)
        throw new CakeException($"{program} {string.Join(' ', arguments)} ended with status {code}.");
}
