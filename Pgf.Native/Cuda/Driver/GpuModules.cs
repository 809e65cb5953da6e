using ManagedCuda.BasicTypes;
using static ManagedCuda.DriverAPINativeMethods;

namespace Pgf.Native.Cuda.Driver;

/// <summary>The modules loaded into a context, which stay for as long as it does. One thread loads at a time.</summary>
internal sealed unsafe class GpuModules(GpuContext context)
{
    private const int LogBytes = 8192;

    private readonly List<nint> _loaded = [];

    /// <summary>Loads a CUBIN, or has the driver compile PTX. A failure's message carries the driver's log.</summary>
    public nint Load(ReadOnlySpan<byte> image, string name)
    {
        using var scope = context.Enter();
        CUmodule module = default;
        Span<byte> log = stackalloc byte[LogBytes];
        log.Clear();
        CUResult result;
        fixed (byte* logStart = log)
        {
            // PTX is read as a C string.
            result = ModuleManagement.cuModuleLoadDataEx(
                ref module,
                [.. image, 0],
                2,
                [CUJITOption.ErrorLogBuffer, CUJITOption.ErrorLogBufferSizeBytes],
                [(nint)logStart, LogBytes]);
        }

        if (result != CUResult.Success)
        {
            string detail = $"The module was {name}.\n{CudaDriver.Text(log)}";
            throw result.ToException(context.Label, "cuModuleLoadDataEx", detail.TrimEnd());
        }

        _loaded.Add(module.Pointer);
        return module.Pointer;
    }

    public nint Function(nint module, string entry)
    {
        using var scope = context.Enter();
        CUfunction function = default;
        ModuleManagement.cuModuleGetFunction(ref function, new CUmodule { Pointer = module }, entry)
            .Check(context.Label, $"cuModuleGetFunction for {entry}");
        return function.Pointer;
    }

    /// <summary>The context must be current.</summary>
    public void Unload()
    {
        foreach (nint module in _loaded)
            ModuleManagement.cuModuleUnload(new CUmodule { Pointer = module });
        _loaded.Clear();
    }
}
