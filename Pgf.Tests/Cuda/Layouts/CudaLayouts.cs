using System.Text.RegularExpressions;
using Pgf.Native;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Layouts;

/// <summary>The parameters of a file's kernels, as clang lays them out for the GPU.</summary>
internal sealed partial class CudaLayouts
{
    private readonly Dictionary<string, Match> _records = [];

    public CudaLayouts(string file, JetKind jet, IEnumerable<string> entries)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["probe.cu"], $$"""
            #include "{{file}}.cu"
            template <class Parameter> Parameter parameterOf(void (*)(Parameter));
            {{string.Concat(entries.Select(entry => $"struct Of_{entry} {{ decltype(parameterOf({entry})) p; }};"))}}
            """);
        string dump = Shell.Run(
            Repository.PathOf("kernels"), null, "clang-19", "-x", "cuda", "--cuda-device-only", "-nocudainc",
            "-nocudalib", "-fsyntax-only", "-std=c++17", "-w", "--cuda-gpu-arch=sm_80", $"-DPGF_PLANES={jet.Planes()}",
            "-I.", "-Xclang", "-fdump-record-layouts-complete", "-Xclang", "-fdump-record-layouts-canonical",
            folder["probe.cu"]);
        foreach (Match record in Record().Matches(Keywords().Replace(dump, "")))
            _records[record.Groups["name"].Value] = record;
    }

    public Layout ParameterOf(string entry) => Of(Member().Match(_records[$"Of_{entry}"].Value).Groups["type"].Value);

    private Layout Of(string type)
    {
        if (Array().Match(type) is { Success: true, Groups: var parts })
            return Of(parts["element"].Value.TrimEnd() + parts["inner"].Value).Repeated(Number(parts["count"]));
        if (!_records.TryGetValue(type, out var record))
        {
            // Any other name is that of an enum, which is an int.
            int bytes = type.Contains('*') || type.Contains("long") || type == "double" ? 8
                : type.Contains("short") ? 2
                : type.Contains("char") || type is "bool" or "_Bool" ? 1 : 4;
            return Layout.Scalar(bytes, isFloat: type == "float");
        }

        return new(
            Number(record.Groups["size"]),
            [
                .. from member in Member().Matches(record.Value)
                   let name = member.Groups["name"].Value
                   from leaf in Of(member.Groups["type"].Value).Leaves
                   select leaf.Within(name == "(base)" ? "" : $".{name}", Number(member.Groups["offset"])),
            ]);
    }

    private static int Number(Group group) => int.Parse(group.Value, null);

    [GeneratedRegex(@"\b(struct|class|enum|const) ")]
    private static partial Regex Keywords();

    [GeneratedRegex(@"Record Layout\n +0 \| (?<name>.+)\n(.+\n)*? +\| \[sizeof=(?<size>\d+)")]
    private static partial Regex Record();

    /// <summary>A record's own member. The members of members are indented further.</summary>
    [GeneratedRegex(@"(?<offset>\d+) \|   (?<type>\S.*) (?<name>\S+)\n")]
    private static partial Regex Member();

    [GeneratedRegex(@"^(?<element>[^\[]+)\[(?<count>\d+)\](?<inner>.*)$")]
    private static partial Regex Array();
}
