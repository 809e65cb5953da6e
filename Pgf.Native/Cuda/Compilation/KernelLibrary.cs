using System.Collections.Concurrent;
using Pgf.Native.Cuda.Driver;

namespace Pgf.Native.Cuda.Compilation;

/// <summary>
/// A GPU's kernels, each loaded for its first launch: specialised if there is a compiler and it succeeds, else from the
/// committed PTX. Compilations run on threads of their own.
/// </summary>
internal sealed class KernelLibrary(GpuContext context, KernelCompiler? compiler, CudaOptions options)
{
    private readonly ConcurrentDictionary<KernelKey, nint> _functions = new();
    private readonly ConcurrentDictionary<KernelKey, Lazy<Task<byte[]>>> _images = new();
    private readonly Dictionary<KernelKey, nint> _compiled = [];
    private readonly Dictionary<string, nint> _committed = [];
    private readonly Lock _gate = new();

    public bool Specialises => compiler is not null;

    /// <summary>How many kernels could not be specialised, although there is a compiler.</summary>
    public int Fallbacks { get; private set; }

    /// <summary>Tells whether a kernel is ready to be found. If not, its compilation has now begun.</summary>
    public bool Prepare(in KernelKey key)
    {
        if (compiler is null || _functions.ContainsKey(key))
            return true;
        _ = Compile(options.Sources.ModuleOf(key));
        return false;
    }

    public nint Find(in KernelKey key)
    {
        // One entry serves every shape of the committed PTX, so the table does not grow with the shapes.
        var distinct = compiler is null ? key with { Shape = default } : key;
        if (_functions.TryGetValue(distinct, out nint function))
            return function;
        // Other threads may load their kernels meanwhile.
        if (compiler is not null)
            Task.WaitAny(Compile(options.Sources.ModuleOf(key)));
        lock (_gate)
            return _functions.GetOrAdd(distinct, static (key, library) => library.Load(key), this);
    }

    private Task<byte[]> Compile(KernelKey module) => _images.GetOrAdd(module, new Lazy<Task<byte[]>>(() =>
        Task.Factory.StartNew(
            () => compiler!.Compile(module), CancellationToken.None, TaskCreationOptions.LongRunning,
            TaskScheduler.Default))).Value;

    private nint Load(in KernelKey key)
    {
        if (compiler is null)
            return LoadCommitted(key);
        try
        {
            var module = options.Sources.ModuleOf(key);
            if (!_compiled.TryGetValue(module, out nint loaded))
            {
                byte[] image = Compile(module).GetAwaiter().GetResult();
                _compiled[module] = loaded = context.Modules.Load(image, $"{key.File}.cu");
            }

            return context.Modules.Function(loaded, key.Entry);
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
