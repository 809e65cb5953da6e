using System.Collections.Concurrent;
using Pgf.Native.Cuda.Driver;

namespace Pgf.Native.Cuda.Compilation;

/// <summary>
/// A GPU's kernels, each loaded at its first launch: specialised if there is a compiler and it succeeds, else from the
/// committed PTX.
/// </summary>
internal sealed class KernelLibrary(GpuContext context, KernelCompiler? compiler, CudaOptions options)
{
    private readonly ConcurrentDictionary<KernelKey, nint> _functions = new();
    private readonly Dictionary<string, nint> _committed = [];
    private readonly Lock _gate = new();

    public bool Specialises => compiler is not null;

    /// <summary>How many kernels could not be specialised, although there is a compiler.</summary>
    public int Fallbacks { get; private set; }

    public nint Find(in KernelKey key)
    {
        // One entry serves every shape of the committed PTX, so the table does not grow with the shapes.
        var distinct = compiler is null ? key with { Shape = default } : key;
        if (_functions.TryGetValue(distinct, out nint function))
            return function;
        lock (_gate)
            return _functions.GetOrAdd(distinct, static (key, library) => library.Load(key), this);
    }

    private nint Load(in KernelKey key)
    {
        if (compiler is null)
            return LoadCommitted(key);
        try
        {
            return context.Modules.Function(context.Modules.Load(compiler.Compile(key), $"{key.File}.cu"), key.Entry);
        }
        catch (DeviceException error)
        {
            // If the GPU itself has failed then this throws too, and no warning blames the compiler.
            nint function = LoadCommitted(key);
            if (Fallbacks++ == 0)
            {
                options.Warn?.Invoke(
                    $"The kernel {key.Entry} could not be compiled for {context.Label}. It runs from the slower "
                    + $"built-in PTX, as will any other that fails. {error.Message}");
            }

            return function;
        }
    }

    private nint LoadCommitted(in KernelKey key)
    {
        string path = KernelSources.PtxPath(key.File, key.Jet);
        if (!_committed.TryGetValue(path, out nint module))
            _committed[path] = module = context.Modules.Load(options.Sources.Read(path), path);
        return context.Modules.Function(module, key.Entry);
    }
}
