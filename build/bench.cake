Task("Bench")
    .Description("Times Pgf beside its peers; --with=\"ARGUMENTS\" passes rows and options on, such as --with=\"ggml --threads 1\".")
    .Does(() => Run("dotnet",
    [
        "run", "--project", "tools/Pgf.Bench", "--configuration", configuration, "--",
        .. Argument("with", "").Split(' ', StringSplitOptions.RemoveEmptyEntries),
    ]));
