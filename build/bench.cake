Task("Bench")
    .Description("Times Pgf beside its peers; --with=\"ggml --threads 1\" passes rows and options on.")
    .Does(() => Install("python3-torch", "libopenblas0-openmp"))
    .Does(() => Run("dotnet",
    [
        "run", "--project", "tools/Pgf.Bench", "--configuration", configuration, "--",
        .. Argument("with", "").Split(' ', StringSplitOptions.RemoveEmptyEntries),
    ]));
