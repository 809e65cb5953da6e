using Pgf.Emulator.Compiler;
using Pgf.Emulator.Control;
using Pgf.Emulator.Execution;
using Pgf.Emulator.Ptx;
using static Pgf.Emulator.Driver.Calls;

namespace Pgf.Emulator.Driver;

/// <summary>Loaded PTX. A kernel is decoded when it is first asked for.</summary>
internal sealed class Module(Context context, PtxModule ptx) : Resource(context)
{
    private const int MaxRemembered = 64;

    /// <summary>Decoded kernels by their module's text, since a test suite loads the same modules many times.</summary>
    private static readonly Dictionary<string, Dictionary<string, Kernel>> Remembered = [];

    private readonly Dictionary<string, Function> functions = [];

    public PtxModule Ptx { get; } = ptx;

    public static unsafe Module Load(Context context, string image)
    {
        var isBinary = Cubin.TryUnwrap(image, out var text);
        var ptx = new PtxModule(text);
        var (capability, newest) = (Hardware.Capability, Hardware.PtxVersionOf(Settings.Get(Setting.DriverVersion)));
        var mismatch = $"The module is for sm_{ptx.Target}, and the device is sm_{capability}.";
        if (isBinary)
        {
            Require(ptx.Target / 10 == capability / 10 && ptx.Target <= capability, mismatch, Status.NoBinaryForGpu);
        }
        else
        {
            var tooNew = $"Unsupported .version {ptx.Version / 10.0:F1}; the driver's is {newest / 10.0:F1}.";
            Require(ptx.Version <= newest, tooNew, Status.UnsupportedPtxVersion);
            Require(ptx.Target <= capability, mismatch, Status.InvalidPtx);
        }
        var module = new Module(context, ptx);
        foreach (var variable in ptx.Variables.Values.Where(one => one.Space != Space.Shared && one.Bytes > 0))
        {
            var allocation = Memory.Allocate(module, MemoryKind.Variable, (ulong)variable.Bytes);
            allocation.Clear();
            variable.Initial.CopyTo(new Span<byte>(allocation.Data, variable.Bytes));
            ptx.Addresses[variable.Name] = allocation.Address;
        }
        Records.Totals.ModuleLoads++;
        return module;
    }

    public Function FunctionNamed(string name)
    {
        if (functions.TryGetValue(name, out var known))
            return known;
        var entry = Ptx.Routines.GetValueOrDefault(name);
        Require(entry is { IsEntry: true }, $"The module has no kernel {name}.", Status.NotFound);
        try
        {
            var kernels = DecodedKernels();
            if (!kernels.TryGetValue(name, out var kernel))
                kernels[name] = kernel = new Kernel(Ptx, entry!);
            return functions[name] = new Function(this, kernel);
        }
        catch (DriverException error)
        {
            throw error.At($"kernel {name}");
        }
    }

    /// <summary>A kernel holds the addresses of its module's variables, and then cannot be shared.</summary>
    private Dictionary<string, Kernel> DecodedKernels()
    {
        if (Ptx.Addresses.Count > 0)
            return [];
        if (Remembered.TryGetValue(Ptx.Text, out var kernels))
            return kernels;
        if (Remembered.Count == MaxRemembered)
            Remembered.Clear();
        return Remembered[Ptx.Text] = [];
    }
}

internal sealed class Function(Module module, Kernel kernel) : Resource(module)
{
    public Kernel Kernel { get; } = kernel;

    public string Ptx { get; } = module.Ptx.Text;

    public int MaxDynamicShared { get; set; } = Kernel.MaxStaticShared - kernel.StaticSharedBytes;

    public void Check(LaunchShape shape)
    {
        var (grid, block, entry) = (shape.Grid, shape.Block, Kernel.Entry);
        var (threads, height) = (Math.Min(entry.MaxThreads, Hardware.MaxThreads), Hardware.MaxGridHeight);
        var problem =
            grid.X is 0 or > int.MaxValue || grid.Y - 1 >= height || grid.Z - 1 >= height
                ? $"the grid {grid} is empty or over ({int.MaxValue}, {height}, {height})"
            : block.X - 1 >= threads || block.Y - 1 >= threads || block.Z - 1 >= Hardware.MaxBlockDepth
              || block.Count > threads
                ? $"the block {block} is empty, over {threads} threads, or deeper than {Hardware.MaxBlockDepth}"
            : entry.RequiredBlock is [var x, var y, var z] && block != new Extent((uint)x, (uint)y, (uint)z)
                ? $"the block {block} is not the required ({x}, {y}, {z})"
            : (uint)shape.DynamicShared > MaxDynamicShared
                ? $"{(uint)shape.DynamicShared} bytes of dynamic shared memory are over {MaxDynamicShared}"
            : null;
        if (problem != null)
            throw new DriverException(Status.InvalidValue, $"kernel {entry.Name}, line {entry.BodyLine}: {problem}");
    }
}
