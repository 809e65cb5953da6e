using Pgf.Emulator.Control;

namespace Pgf.Emulator.Compiler;

/// <summary>NVRTC's options, turned into clang's.</summary>
internal sealed class CompilerOptions
{
    /// <summary>Options that NVRTC takes and that change nothing here.</summary>
    private static readonly string[] Ignored =
    [
        "--generate-line-info", "-lineinfo", "--restrict", "-restrict", "--extra-device-vectorization",
        "-extra-device-vectorization", "--maxrregcount", "-maxrregcount", "--prec-div", "-prec-div", "--prec-sqrt",
        "-prec-sqrt", "--dopt", "-dopt", "--ptxas-options", "-Xptxas", "--diag-suppress", "-diag-suppress",
        "--minimal", "-minimal", "--device-int128", "-device-int128", "--builtin-move-forward",
        "--builtin-initializer-list", "--no-display-error-number", "--device-as-default-execution-space",
        "-default-device",
    ];

    public CompilerOptions(IEnumerable<string> options)
    {
        foreach (var option in options)
        {
            if (!TryAdd(option))
                throw new NvrtcException(NvrtcResult.InvalidOption, $"nvrtc: error: invalid option {option}");
        }
    }

    public static int[] Architectures
    {
        get
        {
            var release = Settings.Get(Setting.NvrtcVersion);
            (int Architecture, int Since)[] all =
            [
                (50, 0), (52, 0), (53, 0), (60, 0), (61, 0), (62, 0), (70, 0), (72, 0), (75, 0), (80, 11000),
                (86, 11010), (87, 11040), (89, 11080), (90, 11080), (100, 12080), (120, 12080),
            ];
            var oldest = release >= 13000 ? 75 : 50;
            var known = all.Where(one => one.Since <= release && one.Architecture >= oldest);
            return [.. known.Select(one => one.Architecture)];
        }
    }

    public int Architecture { get; private set; } = Math.Max(52, Architectures[0]);

    /// <summary>Whether the architecture is sm_XY. For compute_XY there is PTX and no CUBIN.</summary>
    public bool IsReal { get; private set; }

    public List<string> Arguments { get; } = ["-std=c++17"];

    private bool TryAdd(string option)
    {
        var (name, value) = option switch
        {
            ['-', 'D' or 'U' or 'I', _, ..] => (option[..2], option[2..].TrimStart(' ', '=')),
            _ when option.Split('=', 2) is [var left, var right] => (left, right),
            _ => (option, ""),
        };
        if (name is "--gpu-architecture" or "-arch")
        {
            IsReal = value.StartsWith("sm_", StringComparison.Ordinal);
            Architecture = Array.Find(Architectures, known => value == $"sm_{known}" || value == $"compute_{known}");
            return Architecture != 0;
        }
        var argument = (name, value) switch
        {
            ("-D" or "--define-macro", not "") => "-D" + value,
            ("-U" or "--undefine-macro", not "") => "-U" + value,
            ("-I" or "--include-path", not "") => "-I" + value,
            ("--std" or "-std", "c++03" or "c++11" or "c++14" or "c++17" or "c++20") => "-std=" + value,
            ("--fmad" or "-fmad", "true") => "-ffp-contract=fast",
            ("--fmad" or "-fmad", "false") => "-ffp-contract=off",
            ("--ftz" or "-ftz", "true") or ("--use_fast_math" or "-use_fast_math", "") =>
                "-fgpu-flush-denormals-to-zero",
            ("--ftz" or "-ftz", "false") => "-fno-gpu-flush-denormals-to-zero",
            ("--disable-warnings" or "-w", "") => "-w",
            _ => null,
        };
        if (argument != null)
            Arguments.Add(argument);
        return argument != null || Ignored.Contains(name);
    }
}
