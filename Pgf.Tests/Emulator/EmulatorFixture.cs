using System.Runtime.InteropServices;
using System.Text;
using unsafe Entry = delegate* unmanaged<long, long, long, long, long, long, long, long, long, long, long, int>;

namespace Pgf.Tests.Emulator;

/// <summary>Gives each test a context of its own, and calls the emulator through its C ABI alone.</summary>
[Category("Emulator")]
[NonParallelizable]
[Platform("Linux")]
internal abstract unsafe class EmulatorFixture
{
    protected const int InvalidValue = 1, OutOfMemory = 2, InvalidImage = 200, InvalidContext = 201, InvalidPtx = 218;
    protected const int InvalidHandle = 400, NotReady = 600, IllegalAddress = 700, LaunchFailed = 719;

    /// <summary>The line on which the body of <see cref="Kernel"/> starts.</summary>
    protected const int FirstLine = 10;

    private readonly List<byte[]> pinned = [];

    protected long Context { get; private set; }

    /// <summary>The NVRTC program that <see cref="Compile"/> made last.</summary>
    protected long Program { get; private set; }

    [SetUp]
    public void CreateContext()
    {
        Do("cuInit", 0);
        Context = Get("cuCtxCreate_v2", 0, 0);
        Support.PtxEmulator.Reset();
    }

    [TearDown]
    public void DestroyContext()
    {
        Do("cuCtxDestroy_v2", Context);
        Call("nvrtcDestroyProgram", Pin(Program));
        pinned.Clear();
    }

    /// <summary>On Linux every integer argument takes one 64-bit slot, so one signature serves all functions.</summary>
    protected static int Call(string name, params long[] arguments)
    {
        long[] all = [.. arguments, .. new long[11]];
        return ((Entry)Support.PtxEmulator.Export(name))(
            all[0], all[1], all[2], all[3], all[4], all[5], all[6], all[7], all[8], all[9], all[10]);
    }

    protected static void Do(string name, params long[] arguments)
    {
        if (Call(name, arguments) is not 0 and var status)
            Assert.Fail($"{name} returned {status}: {Support.PtxEmulator.LastError}");
    }

    /// <summary>Calls a function whose first argument receives its result.</summary>
    protected static long Get(string name, params long[] arguments)
    {
        long result = 0;
        Do(name, [(long)&result, .. arguments]);
        return result;
    }

    /// <summary>A kernel k with its buffer in %out, its thread's index in %t, and that word in %mine.</summary>
    protected static string Kernel(string body, string declarations = "", string target = "sm_80") => $$"""
        .version 7.0
        .target {{target}}
        .address_size 64
        {{declarations}}
        .visible .entry k(.param .u64 buffer)
        {
            .reg .pred %p<4>; .reg .b16 %h<4>; .reg .b32 %r<16>, %t; .reg .b64 %d<4>, %out, %mine;
            ld.param.u64 %out, [buffer]; mov.u32 %t, %tid.x;
            mad.wide.u32 %mine, %t, 4, %out;
            {{body}}
            ret;
        }
        """;

    protected static long Allocate(long bytes) => Get("cuMemAlloc_v2", bytes);

    /// <summary>The address of a copy that stays in place until the test ends.</summary>
    protected long Pin<T>(params T[] values) where T : unmanaged
    {
        pinned.Add(GC.AllocateArray<byte>(values.Length * sizeof(T) + 1, pinned: true));
        MemoryMarshal.AsBytes(values.AsSpan()).CopyTo(pinned[^1]);
        return Marshal.UnsafeAddrOfPinnedArrayElement(pinned[^1], 0);
    }

    protected long Text(string text) => Pin(Encoding.UTF8.GetBytes(text));

    protected static string TextAt(long address) => Marshal.PtrToStringUTF8((nint)address)!;

    protected long Upload<T>(params T[] values) where T : unmanaged
    {
        var buffer = Allocate(values.Length * sizeof(T));
        Do("cuMemcpyHtoD_v2", buffer, Pin(values), values.Length * sizeof(T));
        return buffer;
    }

    protected static T[] Download<T>(long buffer, int count) where T : unmanaged
    {
        var values = new T[count];
        fixed (T* start = values)
            Do("cuMemcpyDtoH_v2", (long)start, buffer, count * sizeof(T));
        return values;
    }

    protected long Load(string ptx, string name = "k") =>
        Get("cuModuleGetFunction", Get("cuModuleLoadData", Text(ptx)), Text(name));

    protected int Launch(
        long function, long buffer, int threads = 32, int blocks = 1, int shared = 0, long stream = 0) =>
        Call("cuLaunchKernel", function, blocks, 1, 1, threads, 1, 1, shared, stream, Pin(Pin(buffer)), 0);

    /// <summary>Runs one block on a buffer, and returns what the buffer then holds.</summary>
    protected T[] Run<T>(string ptx, T[] buffer, int threads = 32, int shared = 0) where T : unmanaged
    {
        var device = Upload(buffer);
        Launch(Load(ptx), device, threads, shared: shared).Should().Be(0);
        return Download<T>(device, buffer.Length);
    }

    /// <summary>Runs a body that leaves each thread's result in %r0.</summary>
    protected int[] Results(string body, int threads = 32, string declarations = "") =>
        Run(Kernel(body + "\nst.global.u32 [%mine], %r0;", declarations), new int[threads], threads);

    protected int Compile(string source, string? expression, params string[] options)
    {
        var header = Text("#pragma once\nstruct alignas(16) Quad { float x, y, z, w; };");
        Call("nvrtcDestroyProgram", Pin(Program));
        Program = Get("nvrtcCreateProgram", Text(source), Text("test.cu"), 1, Pin(header), Pin(Text("lib/quad.cuh")));
        if (expression != null)
            Do("nvrtcAddNameExpression", Program, Text(expression));
        return Call("nvrtcCompileProgram", Program, options.Length, Pin([.. options.Select(Text)]));
    }

    /// <summary>The program's PTX, CUBIN or ProgramLog.</summary>
    protected string Fetch(string part)
    {
        long size = 0;
        Do($"nvrtcGet{part}Size", Program, (long)&size);
        var buffer = Pin(new byte[size]);
        Do($"nvrtcGet{part}", Program, buffer);
        return TextAt(buffer);
    }
}
