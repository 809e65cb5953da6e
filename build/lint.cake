Task("Linters").Does(() => Install("clang-19", "clang-format-19", "flake8", "mypy", "shellcheck"));

Task("Lint")
    .Description("Runs the analyzers, dotnet format, clang-format, mypy, flake8 and ShellCheck, and checks that the PTX is current.")
    .IsDependentOn("Linters")
    .IsDependentOn("Build")
    .IsDependentOn("CheckPtx")
    .Does(() =>
{
    // The build has run the analyzers and the style rules, which leaves the layout to dotnet format.
    Run("dotnet", "format", "whitespace", "--folder", "--exclude", "artifacts", "--verify-no-changes");
    Run("clang-format-19", ["--dry-run", "--Werror", .. Paths("kernels/*.{cu,cuh}")]);
    Run("/usr/bin/mypy", ["--strict", "--ignore-missing-imports", "--no-site-packages", "--cache-dir", "artifacts/mypy", .. Paths("{tools,Pgf.Tests}/**/*.py")]);
    Run("/usr/bin/flake8", ["--max-line-length", "120", "--extend-ignore", "E203", .. Paths("{tools,Pgf.Tests}/**/*.py")]);
    Run("shellcheck", ["build.sh", ".ci/run", .. Paths("tools/**/*.sh")]);

    var tooLong = Paths("{Pgf.*,tools}/**/*.cs").SelectMany(path => System.IO.File.ReadLines(path)
        .Select((line, index) => line.Length > 120 ? $"{path}:{index + 1}" : null).Where(place => place is not null)).ToList();
    if (tooLong.Count > 0)
        throw new CakeException($"These lines are longer than 120 columns:\n{string.Join('\n', tooLong)}");
});

string[] Paths(string pattern) => [.. GetFiles(pattern).Select(file => file.FullPath).Order()];
