using System.Reflection;
using System.Runtime.Loader;
using Pgf.Bench.Measuring;
using Pgf.Native.Cpu;

namespace Pgf.Bench.Peers;

/// <summary>Another build of the library, in this process, with its own copy of <see cref="PublicCall"/>.</summary>
internal sealed class Baseline : AssemblyLoadContext, IDisposable
{
    private readonly string _folder;
    private readonly Type _calls;
    private readonly IDisposable _device;

    public Baseline(DirectoryInfo folder, int threads, int vectorBits)
    {
        _folder = folder.FullName;
        foreach (string file in (string[])["Pgf.Interop.dll", "Pgf.Native.dll"])
        {
            if (!File.Exists(Path.Combine(_folder, file)))
                throw new InputException($"--baseline {_folder} has no {file}. Try artifacts/bin/Pgf.Cli/release.");
        }

        if (vectorBits != CpuBackend.WidestVectorBits)
            throw new InputException("A baseline runs at the widest vectors, so it cannot go with --vector-bits.");
        _calls = LoadFromAssemblyPath(typeof(PublicCall).Assembly.Location).GetType(typeof(PublicCall).FullName!)!;
        _device = Invoke<IDisposable>(nameof(PublicCall.OpenCpu), threads);
    }

    /// <summary>As <see cref="PublicCall.Prepare"/>, on this build's CPU device.</summary>
    /// <exception cref="MissingPeerException">It lacks the operator.</exception>
    public (Dictionary<string, float[]> Results, Action Repeat) Prepare(
        string source, string inputs, int call, Stack<IDisposable> owned) =>
        Invoke<(Dictionary<string, float[]>, Action)>(nameof(PublicCall.Prepare), _device, source, inputs, call, owned);

    public void Dispose() => _device.Dispose();

    protected override Assembly? Load(AssemblyName assemblyName) =>
        Path.Combine(_folder, $"{assemblyName.Name}.dll") is var path && File.Exists(path)
            ? LoadFromAssemblyPath(path)
            : null;

    private T Invoke<T>(string method, params object[] arguments)
    {
        try
        {
            return (T)_calls.GetMethod(method)!.Invoke(null, BindingFlags.DoNotWrapExceptions, null, arguments, null)!;
        }
        catch (TypeLoadException error)
        {
            throw new MissingPeerException($"it has no {error.TypeName}.");
        }
    }
}
