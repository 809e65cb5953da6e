Task("Bench")
    .Description("Times Pgf beside its peers; --with=\"ggml --threads 1\" passes rows and options on.")
    .Does(() => Run("dotnet",
    [
        "run", "--project", "tools/Pgf.Bench", "--configuration", configuration, "--",
        .. Argument("with", "").Split(' ', StringSplitOptions.RemoveEmptyEntries),
    ]));
