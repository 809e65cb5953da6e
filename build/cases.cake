Task("Cases")
    .Description("Writes the reference cases --names=\"gla ssd\" to Pgf.Tests/Cases, or to --out FOLDER, with --seed N.")
    .Does(() =>
{
    if (!HasArgument("names") && !HasArgument("out"))
        throw new CakeException("Name the cases to make with --names, or a folder for all of them with --out.");
    Install("python3-torch", "libopenblas0-openmp");
    Environment.SetEnvironmentVariable("PYTHONPATH", "tools");
    Run("/usr/bin/python3",
    [
        "-B", "-m", "reference", "--out", Argument("out", "Pgf.Tests/Cases"), "--seed", Argument("seed", "1"),
        .. Argument("names", "").Split(' ', StringSplitOptions.RemoveEmptyEntries),
    ]);
});
