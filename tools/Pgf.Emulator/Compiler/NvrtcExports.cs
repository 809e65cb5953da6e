using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using Pgf.Emulator.Control;

namespace Pgf.Emulator.Compiler;

internal enum NvrtcResult
{
    Success, OutOfMemory, ProgramCreationFailure, InvalidInput, InvalidProgram, InvalidOption, Compilation,
    BuiltinOperationFailure, NoNameExpressionsAfterCompilation, NoLoweredNamesBeforeCompilation,
    NameExpressionNotValid, InternalError,
}

/// <summary>Ends an NVRTC call. A message becomes the program's log.</summary>
internal sealed class NvrtcException(NvrtcResult result, string log = "") : Exception(log)
{
    public NvrtcResult Result { get; } = result;
}

/// <summary>NVRTC's functions. They take no lock, so programs compile side by side, and beside kernels.</summary>
internal static unsafe class NvrtcExports
{
    private static readonly ConcurrentDictionary<nint, SourceProgram> Programs = [];
    private static readonly ConcurrentDictionary<NvrtcResult, nint> Texts = [];
    private static int lastHandle;

    public static int LivePrograms => Programs.Count;

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetErrorString")]
    public static nint ErrorString(NvrtcResult result) => Texts.GetOrAdd(result, _ => (nint)CText.Allocate(
        (result == NvrtcResult.Success ? "NVRTC_" : "NVRTC_ERROR_") + Settings.UpperSnake(result.ToString())));

    [UnmanagedCallersOnly(EntryPoint = "nvrtcVersion")]
    public static NvrtcResult Version(int* major, int* minor) => Call(() =>
    {
        var release = (int)Settings.Get(Setting.NvrtcVersion);
        (*Checked(major), *Checked(minor)) = (release / 1000, release % 1000 / 10);
    });

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetNumSupportedArchs")]
    public static NvrtcResult ArchitectureCount(int* count) =>
        Call(() => *Checked(count) = CompilerOptions.Architectures.Length);

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetSupportedArchs")]
    public static NvrtcResult Architectures(int* list) => Call(() =>
    {
        var known = CompilerOptions.Architectures;
        known.CopyTo(new Span<int>(Checked(list), known.Length));
    });

    [UnmanagedCallersOnly(EntryPoint = "nvrtcCreateProgram")]
    public static NvrtcResult Create(nint* handle, byte* source, byte* name, int count, byte** texts, byte** names) =>
        Call(() =>
        {
            var headers = Strings(names, count).Zip(Strings(texts, count)).DistinctBy(pair => pair.First);
            var title = name == null ? "default_program" : CText.Read(name);
            var program = new SourceProgram(CText.Read(Checked(source)), title, headers.ToDictionary());
            Programs[*Checked(handle) = Interlocked.Increment(ref lastHandle)] = program;
        });

    [UnmanagedCallersOnly(EntryPoint = "nvrtcDestroyProgram")]
    public static NvrtcResult Destroy(nint* handle) => OnProgram(handle == null ? 0 : *handle, program =>
    {
        Programs.TryRemove(*handle, out _);
        program.LoweredNames.Values.ToList().ForEach(CText.Free);
        *handle = 0;
    });

    [UnmanagedCallersOnly(EntryPoint = "nvrtcAddNameExpression")]
    public static NvrtcResult AddName(nint handle, byte* expression) => OnProgram(handle, program =>
    {
        Require(program.Ptx == null, NvrtcResult.NoNameExpressionsAfterCompilation);
        program.Expressions.Add(CText.Read(Checked(expression)));
    });

    [UnmanagedCallersOnly(EntryPoint = "nvrtcCompileProgram")]
    public static NvrtcResult Compile(nint handle, int count, byte** options) =>
        OnProgram(handle, program => program.Compile(new CompilerOptions(Strings(options, count))));

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetLoweredName")]
    public static NvrtcResult LoweredName(nint handle, byte* expression, nint* name) => OnProgram(handle, program =>
    {
        Require(program.Ptx != null, NvrtcResult.NoLoweredNamesBeforeCompilation);
        var isKnown = program.LoweredNames.TryGetValue(CText.Read(Checked(expression)), out *Checked(name));
        Require(isKnown, NvrtcResult.NameExpressionNotValid);
    });

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetProgramLogSize")]
    public static NvrtcResult LogSize(nint handle, long* size) => Measure(handle, size, program => program.Log);

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetProgramLog")]
    public static NvrtcResult Log(nint handle, byte* buffer) => Fetch(handle, buffer, program => program.Log);

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetPTXSize")]
    public static NvrtcResult PtxSize(nint handle, long* size) => Measure(handle, size, program => program.Ptx ?? "");

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetPTX")]
    public static NvrtcResult Ptx(nint handle, byte* buffer) => Fetch(handle, buffer, program => program.Ptx ?? "");

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetCUBINSize")]
    public static NvrtcResult BinarySize(nint handle, long* size) => Measure(handle, size, program => program.Binary);

    [UnmanagedCallersOnly(EntryPoint = "nvrtcGetCUBIN")]
    public static NvrtcResult Binary(nint handle, byte* buffer) => Fetch(handle, buffer, program => program.Binary);

    private static NvrtcResult Measure(nint handle, long* size, Func<SourceProgram, string?> part) =>
        OnProgram(handle, program => *Checked(size) = part(program) is { } text ? CText.SizeOf(text) : 0);

    private static NvrtcResult Fetch(nint handle, byte* buffer, Func<SourceProgram, string?> part) =>
        OnProgram(handle, program =>
        {
            if (part(program) is { } text)
                CText.Write(text, Checked(buffer));
        });

    private static string[] Strings(byte** list, int count)
    {
        Require(count == 0 || (count > 0 && list != null), NvrtcResult.InvalidInput);
        return [.. Enumerable.Range(0, count).Select(index => CText.Read(Checked(list[index])))];
    }

    private static T* Checked<T>(T* pointer) where T : unmanaged =>
        pointer != null ? pointer : throw new NvrtcException(NvrtcResult.InvalidInput);

    private static void Require(bool condition, NvrtcResult otherwise)
    {
        if (!condition)
            throw new NvrtcException(otherwise);
    }

    private static NvrtcResult OnProgram(nint handle, Action<SourceProgram> call) =>
        Programs.TryGetValue(handle, out var program) ? Call(() => call(program), program) : NvrtcResult.InvalidProgram;

    private static NvrtcResult Call(Action call, SourceProgram? program = null)
    {
        try
        {
            Require(Settings.Get(Setting.NvrtcAbsent) == 0, NvrtcResult.InternalError);
            call();
            return NvrtcResult.Success;
        }
        catch (Exception error)
        {
            if (program != null && error.Message.Length > 0)
                program.Log = error.Message;
            return (error as NvrtcException)?.Result ?? NvrtcResult.InternalError;
        }
    }
}
