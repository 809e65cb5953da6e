using System.Runtime.InteropServices;
using Pgf.Emulator.Control;
using Pgf.Emulator.Execution;
using static Pgf.Emulator.Driver.Calls;

namespace Pgf.Emulator.Driver;

/// <summary>Modules, their functions, and launches.</summary>
internal static unsafe class ModuleExports
{
    /// <summary>Values of CUjit_option. Each log's size is the option after it.</summary>
    private const int InfoLog = 3, ErrorLog = 5;

    private const int MaxDynamicSharedAttribute = 8, CarveoutAttribute = 9;

    [UnmanagedCallersOnly(EntryPoint = "cuModuleLoadData")]
    public static Status Load(nint* handle, byte* image) => LoadImage(handle, image);

    [UnmanagedCallersOnly(EntryPoint = "cuModuleLoadDataEx")]
    public static Status LoadWithOptions(nint* handle, byte* image, int count, int* options, nint* values)
    {
        var status = LoadImage(handle, image);
        var names = new ReadOnlySpan<int>(options, count);
        foreach (var log in (ReadOnlySpan<int>)[InfoLog, ErrorLog])
        {
            var (buffer, size) = (names.IndexOf(log), names.IndexOf(log + 1));
            var text = log == ErrorLog && status != Status.Success ? Records.LastError : "";
            if (buffer >= 0 && size >= 0)
                values[size] = CText.Write(text, (byte*)values[buffer], (int)values[size]);
        }
        return status;
    }

    [UnmanagedCallersOnly(EntryPoint = "cuModuleUnload")]
    public static Status Unload(nint handle) => Releasing(context =>
    {
        context.Drain();
        Resource.Find<Module>(handle).Destroy();
    });

    [UnmanagedCallersOnly(EntryPoint = "cuModuleGetFunction")]
    public static Status GetFunction(nint* handle, nint module, byte* name) =>
        InContext(_ => Give(handle, Resource.Find<Module>(module).FunctionNamed(CText.Read(name)).Handle));

    [UnmanagedCallersOnly(EntryPoint = "cuModuleGetGlobal_v2")]
    public static Status GetGlobal(ulong* address, long* bytes, nint module, byte* name) => InContext(_ =>
    {
        var (ptx, key) = (Resource.Find<Module>(module).Ptx, CText.Read(name));
        Require(ptx.Addresses.ContainsKey(key), $"The module has no variable {key}.", Status.NotFound);
        if (address != null)
            *address = ptx.Addresses[key];
        if (bytes != null)
            *bytes = ptx.Variables[key].Bytes;
    });

    [UnmanagedCallersOnly(EntryPoint = "cuFuncGetAttribute")]
    public static Status GetAttribute(int* value, int attribute, nint handle) => OnFunction(handle, function =>
        Give(value, attribute switch
        {
            0 => function.Kernel.Entry.MaxThreads,
            1 => function.Kernel.StaticSharedBytes,
            2 or 7 => 0, // constant bytes, cache mode
            3 => function.Kernel.LocalBytes,
            5 => function.Kernel.Target,
            6 => Hardware.Capability,
            MaxDynamicSharedAttribute => function.MaxDynamicShared,
            CarveoutAttribute => -1,
            _ => throw new DriverException(Status.InvalidValue, $"There is no function attribute {attribute}."),
        }));

    [UnmanagedCallersOnly(EntryPoint = "cuFuncSetAttribute")]
    public static Status SetAttribute(nint handle, int attribute, int value) => OnFunction(handle, function =>
    {
        if (attribute == CarveoutAttribute)
            return;
        var fits = (uint)value <= Hardware.MaxOptInShared - function.Kernel.StaticSharedBytes;
        Require(attribute == MaxDynamicSharedAttribute && fits, $"Function attribute {attribute} cannot be {value}.");
        function.MaxDynamicShared = value;
    });

    [UnmanagedCallersOnly(EntryPoint = "cuFuncSetCacheConfig")]
    public static Status SetCache(nint handle, uint choice) =>
        OnFunction(handle, _ => Require(choice <= 3, $"There is no cache configuration {choice}."));

    [UnmanagedCallersOnly(EntryPoint = "cuLaunchKernel")]
    public static Status LaunchKernel(
        nint handle, uint gridX, uint gridY, uint gridZ, uint blockX, uint blockY, uint blockZ, int dynamicShared,
        nint stream, byte** arguments, nint* extra) => OnFunction(handle, function =>
    {
        var shape = new LaunchShape(new(gridX, gridY, gridZ), new(blockX, blockY, blockZ), dynamicShared);
        function.Check(shape);
        var (kernel, name) = (function.Kernel, function.Kernel.Entry.Name);
        var parameters = Pack(kernel, arguments, extra);
        var isLost = !Settings.TrySpend(Setting.LaunchesLeft);
        Context.Current.StreamOf(stream).Enqueue(OperationKind.Kernel, name: name, action: () =>
        {
            Require(!isLost, $"kernel {name}: the setting LaunchesLeft has run out", Status.LaunchFailed);
            var isProfiled = shape.ProfiledBlocks > 0;
            using var launch = new Launch(kernel, shape, parameters, isProfiled ? new() : Records.Of(name));
            launch.Run();
            if (isProfiled)
                Records.Profiles.Add(launch.Profile(function.Ptx));
        });
    });

    /// <summary>Copies the arguments, given as a pointer to each or as one buffer in the list of extras.</summary>
    private static byte[] Pack(Kernel kernel, byte** arguments, nint* extra)
    {
        var packed = new byte[kernel.Parameters.End];
        Require(arguments == null || extra == null, "Arguments are given in both ways.");
        var (buffer, size) = ((nint)0, 0L);
        for (; extra != null && *extra != 0; extra += 2)
            (buffer, size) = *extra == 1 ? (extra[1], size) : (buffer, *(long*)extra[1]);
        foreach (var (index, (offset, bytes)) in kernel.Parameters.Parts.Index())
        {
            var source = arguments != null ? arguments[index] : size >= offset + bytes ? (byte*)buffer + offset : null;
            Require(source != null, $"kernel {kernel.Entry.Name}: argument {index} is missing");
            new ReadOnlySpan<byte>(source, bytes).CopyTo(packed.AsSpan(offset));
        }
        return packed;
    }

    private static Status LoadImage(nint* handle, byte* image) =>
        InContext(context => Give(handle, Module.Load(context, CText.Read(image)).Handle));

    private static Status OnFunction(nint handle, Action<Function> call) => InContext(context =>
    {
        var function = Resource.Find<Function>(handle);
        Require(function.Owner!.Owner == context, "The function belongs to another context.", Status.InvalidHandle);
        call(function);
    });
}
