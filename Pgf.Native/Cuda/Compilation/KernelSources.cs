using System.Collections.Concurrent;
using System.Text;

namespace Pgf.Native.Cuda.Compilation;

/// <summary>A file of CUDA C.</summary>
internal sealed record SourceFile(string Name, string Text);

/// <summary>The files under <c>kernels/</c>, by their paths within it.</summary>
internal sealed class KernelSources(IReadOnlyCollection<string> paths, Func<string, byte[]> read)
{
    private const string Prefix = "kernels/";

    private readonly ConcurrentDictionary<string, bool> _choosesEntries = new();

    /// <summary>The files that were built into this assembly.</summary>
    public static KernelSources Embedded { get; } = new(
        [
            .. typeof(KernelSources).Assembly.GetManifestResourceNames()
                .Where(name => name.StartsWith(Prefix, StringComparison.Ordinal))
                .Select(name => name[Prefix.Length..]),
        ],
        ReadResource);

    public IReadOnlyCollection<string> Paths => paths;

    public IReadOnlyList<SourceFile> Headers => field ??=
    [
        .. paths.Where(path => path.EndsWith(".cuh", StringComparison.Ordinal))
            .Order(StringComparer.Ordinal)
            .Select(path => new SourceFile(path, Encoding.UTF8.GetString(Read(path)))),
    ];

    public static string PtxPath(string file, JetKind jet) => $"ptx/{file}.{jet.ToString().ToLowerInvariant()}.ptx";

    /// <summary>
    /// The key of the compilation that holds a kernel. The entries of a file that never asks which is wanted share one.
    /// </summary>
    public KernelKey ModuleOf(in KernelKey key) =>
        _choosesEntries.GetOrAdd(key.File, ChoosesEntries) ? key : key with { Entry = "all" };

    /// <summary>A kernel's source, with the macros that specialise it defined ahead of the first line.</summary>
    public SourceFile Specialise(in KernelKey key)
    {
        // Defined in the text, the shape's commas pass through no parser of options.
        (int states, int rule, int threads, int decays, int slices, int backwards) = key.Shape;
        string name = $"{key.File}.cu";
        return new SourceFile(name, FormattableString.Invariant($"""
            #define PGF_PLANES {key.Jet.Planes()}
            #define PGF_SHAPE {states},{rule},{threads},{decays},{slices},{backwards}
            #define PGF_ENTRY_{key.Entry} 1
            #line 1
            {Encoding.UTF8.GetString(Read(name))}
            """));
    }

    public byte[] Read(string path) =>
        paths.Contains(path) ? read(path) : throw new DeviceException($"This build has no {Prefix}{path}.");

    private bool ChoosesEntries(string file) =>
        Headers.Select(header => header.Text).Append(Encoding.UTF8.GetString(Read($"{file}.cu")))
            .Any(text => text.Contains("PGF_ENTRY_", StringComparison.Ordinal));

    private static byte[] ReadResource(string path)
    {
        using var stream = typeof(KernelSources).Assembly.GetManifestResourceStream(Prefix + path)!;
        byte[] bytes = new byte[stream.Length];
        stream.ReadExactly(bytes);
        return bytes;
    }
}
