using System.Diagnostics;
using System.Text.RegularExpressions;

// The tests compile this folder too.
namespace Pgf.Bench.GpuModel.Machine;

/// <summary>What ptxas gives each thread of a kernel.</summary>
internal sealed record Resources(int Registers, int SpilledBytes, int StackBytes);

/// <summary>One release of NVIDIA's compilers, as <c>./build.sh --target InstallToolchain</c> lays it out.</summary>
internal sealed partial record CudaToolkit(string Root)
{
    /// <summary>Holds the folder of <c>cuda12</c> and <c>cuda13</c>.</summary>
    public const string Variable = "PGF_TOOLCHAIN";

    public string NvrtcFolder => Path.Combine(Root, "lib");

    /// <summary>The release of a major version, or null if the variable is not set.</summary>
    public static CudaToolkit? Find(int major) => Environment.GetEnvironmentVariable(Variable) is { Length: > 0 } root
        ? new(Path.Combine(root, $"cuda{major}"))
        : null;

    /// <summary>Assembles every kernel of a module.</summary>
    public Dictionary<string, Resources> Assemble(string ptx, int architecture) =>
        Assemble(ptx, architecture, [], (log, _) => ResourcesIn(log));

    /// <summary>Assembles one kernel, and lists its instructions with their encodings and their lines of PTX.</summary>
    public (Resources Resources, string Listing) Disassemble(string ptx, int architecture, string kernel) => Assemble(
        ptx, architecture, ["--generate-line-info", "--entry", kernel],
        (log, cubin) => (ResourcesIn(log)[kernel], Run("nvdisasm", ["--print-code", "-gp", "-hex", cubin])));

    private static Dictionary<string, Resources> ResourcesIn(string log) => Usage().Matches(log).ToDictionary(
        match => match.Groups["name"].Value,
        match => new Resources(Number(match, "registers"), Number(match, "spilled"), Number(match, "stack")));

    private static int Number(Match match, string group) => int.Parse(match.Groups[group].Value, null);

    [GeneratedRegex(
        @"entry function '(?<name>\w+)'.*?(?<stack>\d+) bytes stack frame, (?<spilled>\d+) bytes spill stores"
        + @".*?Used (?<registers>\d+) registers",
        RegexOptions.Singleline)]
    private static partial Regex Usage();

    private T Assemble<T>(string ptx, int architecture, string[] options, Func<string, string, T> read)
    {
        var folder = Directory.CreateTempSubdirectory("pgf-ptxas-");
        try
        {
            string source = Path.Combine(folder.FullName, "module.ptx"), cubin = Path.ChangeExtension(source, "cubin");
            File.WriteAllText(source, ptx);
            string log = Run("ptxas", ["--verbose", $"--gpu-name=sm_{architecture}", .. options, "-o", cubin, source]);
            return read(log, cubin);
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private string Run(string program, string[] arguments)
    {
        using var process = Process.Start(new ProcessStartInfo(Path.Combine(Root, "bin", program), arguments)
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
        var errors = process.StandardError.ReadToEndAsync();
        string text = process.StandardOutput.ReadToEnd() + errors.Result;
        process.WaitForExit();
        return process.ExitCode == 0 ? text : throw new DeviceException($"{program} failed:\n{text}");
    }
}
