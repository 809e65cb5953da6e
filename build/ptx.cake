// kernels/ptx/ holds one file for each source and each jet that its first line lists. A file's own first line holds a
// hash of the compiler's arguments, the sources and the PTX, so finding a stale or edited one needs no compiler.

Task("Ptx")
    .Description("Regenerates the stale files of kernels/ptx/ with clang-19.")
    .Does(() =>
{
    var modules = PtxModule.All();
    foreach (string orphan in PtxModule.Orphans(modules))
        System.IO.File.Delete(orphan);
    System.IO.Directory.CreateDirectory(PtxModule.Folder);
    var stale = modules.Where(module => !module.IsCurrent()).ToList();
    var failed = new System.Collections.Concurrent.ConcurrentBag<string>();
    System.Threading.Tasks.Parallel.ForEach(
        System.Collections.Concurrent.Partitioner.Create(stale, loadBalance: true),
        new System.Threading.Tasks.ParallelOptions { MaxDegreeOfParallelism = Environment.ProcessorCount },
        module =>
        {
            var settings = new ProcessSettings { Arguments = module.Arguments, RedirectStandardOutput = true };
            if (StartProcess(Argument("clang", "clang-19"), settings, out var lines) == 0)
                module.Write(string.Join('\n', lines) + "\n");
            else
                failed.Add(module.Output);
        });
    if (!failed.IsEmpty)
        throw new CakeException($"Could not compile {string.Join(", ", failed.Order())}.");
    Console.WriteLine($"Compiled {stale.Count} of {modules.Count} modules.");
});

Task("CheckPtx")
    .Description("Fails if kernels/ptx/ does not match the kernels' sources.")
    .Does(() =>
{
    var modules = PtxModule.All();
    var stale = modules.Where(module => !module.IsCurrent()).Select(module => module.Output)
        .Concat(PtxModule.Orphans(modules)).ToList();
    if (stale.Count > 0)
        throw new CakeException($"Stale: {string.Join(", ", stale)}. Run ./build.sh --target Ptx.");
});

record PtxModule(string Name, string Jet, string Target)
{
    public const string Folder = "kernels/ptx";

    private static readonly Dictionary<string, int> Planes =
        new() { ["Real"] = 1, ["Dual"] = 2, ["HyperDual"] = 4, ["Fan"] = 5 };

    public string Output => $"{Folder}/{Name}.{Jet.ToLowerInvariant()}.ptx";

    public string Arguments =>
        "-x cuda --cuda-device-only -nocudainc -nocudalib -S -O3 -std=c++17 -Wno-unknown-cuda-version "
        + $"--cuda-gpu-arch={Target} --cuda-feature=+ptx70 -DPGF_PLANES={Planes[Jet]} kernels/{Name}.cu -o -";

    public static List<PtxModule> All() => Files("kernels", "*.cu").SelectMany(Of).ToList();

    public static IEnumerable<string> Orphans(List<PtxModule> modules) =>
        Files(Folder, "*.ptx").Except(modules.Select(module => module.Output));

    public bool IsCurrent() =>
        System.IO.File.Exists(Output)
        && System.IO.File.ReadAllText(Output).Split('\n', 2) is [var stamp, var ptx]
        && stamp == Stamp(ptx);

    public void Write(string ptx)
    {
        System.IO.File.WriteAllText($"{Output}.new", $"{Stamp(ptx)}\n{ptx}");
        System.IO.File.Move($"{Output}.new", Output, overwrite: true);
    }

    private static IEnumerable<string> Files(string folder, string pattern) => System.IO.Directory.Exists(folder)
        ? System.IO.Directory.GetFiles(folder, pattern).Select(path => path.Replace('\\', '/')).Order()
        : [];

    private static IEnumerable<PtxModule> Of(string source)
    {
        string[] Setting(string label) => System.IO.File.ReadLines(source).Take(2)
            .FirstOrDefault(line => line.StartsWith(label))?[label.Length..]
            .Split(' ', StringSplitOptions.RemoveEmptyEntries);

        if (Setting("// Jets:") is not { Length: > 0 } jets || !jets.All(Planes.ContainsKey))
            throw new CakeException($"{source} must start with \"// Jets:\" and any of Real Dual HyperDual Fan.");
        string name = System.IO.Path.GetFileNameWithoutExtension(source);
        return jets.Select(jet => new PtxModule(name, jet, Setting("// Target:")?[0] ?? "sm_75"));
    }

    private static void Gather(string name, SortedDictionary<string, string> sources)
    {
        if (!sources.TryAdd(name, System.IO.File.ReadAllText($"kernels/{name}")))
            return;
        var includes = System.Text.RegularExpressions.Regex.Matches(sources[name], "#\\s*include \"(.+?)\"");
        foreach (var include in includes.ToList())
            Gather(include.Groups[1].Value, sources);
    }

    private string Stamp(string ptx)
    {
        var sources = new SortedDictionary<string, string>(StringComparer.Ordinal);
        Gather($"{Name}.cu", sources);
        byte[] inputs = Encoding.UTF8.GetBytes(string.Join('\0', sources.Values.Append(Arguments).Append(ptx)));
        string hash = Convert.ToHexStringLower(System.Security.Cryptography.SHA256.HashData(inputs));
        return $"// Generated from {Name}.cu by ./build.sh --target Ptx. Hash: {hash[..32]}";
    }
}
