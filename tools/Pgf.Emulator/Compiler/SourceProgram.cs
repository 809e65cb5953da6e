using System.Text;
using Pgf.Emulator.Control;
using Pgf.Emulator.Driver;

namespace Pgf.Emulator.Compiler;

/// <summary>An NVRTC program, which clang compiles.</summary>
internal sealed class SourceProgram(string source, string name, Dictionary<string, string> headers)
{
    private const string Compiler = "clang-19";
    private const int NewestArchitecture = 90, NewestPtx = 85;
    private const string Marker = "__name_expression_";

    /// <summary>The qualifiers and built-in variables that NVRTC provides. Its maths library is not here.</summary>
    private const string Prelude = """
        #define __CUDACC_RTC__ 1
        #define __CUDACC__ 1
        #define __host__ __attribute__((host))
        #define __device__ __attribute__((device))
        #define __global__ __attribute__((global))
        #define __shared__ __attribute__((shared))
        #define __constant__ __attribute__((constant))
        #define __grid_constant__ __attribute__((grid_constant))
        #define __forceinline__ __inline__ __attribute__((always_inline))
        #define __align__(bytes) __attribute__((aligned(bytes)))
        #define __launch_bounds__(...) __attribute__((launch_bounds(__VA_ARGS__)))
        #include <__clang_cuda_builtin_vars.h>

        """;

    public List<string> Expressions { get; } = [];

    public Dictionary<string, nint> LoweredNames { get; } = [];

    public string Log { get; set; } = "";

    public string? Ptx { get; private set; }

    public string? Binary { get; private set; }

    public void Compile(CompilerOptions options)
    {
        if (Settings.Get(Setting.NvrtcFails) != 0)
            throw new NvrtcException(NvrtcResult.Compilation, $"{name}: error: the setting NvrtcFails is on");
        if (Settings.Get(Setting.NvrtcSignal) is > 0 and var signal)
        {
            Libc.Raise((int)signal);
            Thread.Sleep(Timeout.Infinite);
        }
        var folder = Directory.CreateTempSubdirectory("ptx-emulator-").FullName;
        try
        {
            Ptx = string.Join('\n', RunCompiler(folder, options).Split('\n').Select(TakeLoweredName));
            Binary = options.IsReal ? Cubin.Wrap(Ptx) : null;
            Calls.Plain(() => Records.Totals.Compilations++);
        }
        finally
        {
            Directory.Delete(folder, recursive: true);
        }
    }

    private static string Quote(string argument) => $"'{argument.Replace("'", @"'\''", StringComparison.Ordinal)}'";

    private string RunCompiler(string folder, CompilerOptions options)
    {
        // Headers exist only in memory for NVRTC, so each one gets a numbered file, and a map gives its name.
        var map = headers.Select((header, index) =>
        {
            File.WriteAllText($"{folder}/{index}.h", header.Value);
            return $"{folder}/{header.Key};{folder}/{index}.h";
        });
        var uses = Expressions.Select((expression, index) =>
            $"__attribute__((device, used)) const void* {Marker}{index} = (const void*)({expression});\n");
        File.WriteAllText($"{folder}/source.cu", $"{Prelude}#line 1 \"{name}\"\n{source}\n{string.Concat(uses)}");
        var version = Hardware.PtxVersionOf(Settings.Get(Setting.NvrtcVersion));
        var (known, knownVersion) = (Math.Min(options.Architecture, NewestArchitecture), Math.Min(version, NewestPtx));
        string[] arguments =
        [
            "-x", "cuda", "--cuda-device-only", "-nocudainc", "-nocudalib", "-nostdlibinc", "-S", "-O3",
            "-Wno-unknown-cuda-version", $"--cuda-gpu-arch=sm_{known}", $"--cuda-feature=+ptx{knownVersion}",
            $"-I{folder}", .. map.SelectMany(pair => (string[])["-Xclang", "-remap-file", "-Xclang", pair]),
            .. options.Arguments, $"{folder}/source.cu", "-o", $"{folder}/result",
        ];
        var succeeded = Libc.Run($"{Compiler} {string.Join(' ', arguments.Select(Quote))} >{Quote(folder)}/log 2>&1");
        Log = File.ReadAllText($"{folder}/log").Replace(folder + "/", "", StringComparison.Ordinal);
        if (!succeeded)
            throw new NvrtcException(NvrtcResult.Compilation, Log);
        // What is newer than clang knows is compiled as its newest, and labelled as asked.
        return new StringBuilder(File.ReadAllText($"{folder}/result"))
            .Replace($".version {knownVersion / 10.0:F1}", $".version {version / 10.0:F1}")
            .Replace($".target sm_{known}", $".target sm_{options.Architecture}")
            .ToString();
    }

    /// <summary>Each marker's initialiser is the mangled name. Its line is left empty, to keep the numbering.</summary>
    private unsafe string TakeLoweredName(string line)
    {
        if (line.Split(Marker) is not [_, var definition] || definition.Split(" = ") is not [var index, var value])
            return line;
        var lowered = value.TrimEnd(';', ')').Split('(')[^1];
        LoweredNames[Expressions[int.Parse(index, null)]] = (nint)CText.Allocate(lowered);
        return "";
    }
}
