using System.Runtime.InteropServices;
using Pgf.Native.Cuda.Driver;

namespace Pgf.Native.Cuda.Compilation;

/// <summary>
/// NVIDIA's run-time compiler. Its file's name depends on its version and on the driver's, so its functions are taken
/// from a library loaded at run time. Any number of threads may compile at once.
/// </summary>
internal sealed unsafe class Nvrtc
{
    /// <summary>
    /// NVRTC's front end recurses deeply. The 1 MiB that a thread may have on Windows can overflow, ending the process.
    /// </summary>
    private const int StackBytes = 64 << 20;

    private readonly nint _library;

    /// <exception cref="DeviceException">The library is not a working NVRTC of version 11.2 or later.</exception>
    public Nvrtc(nint library)
    {
        _library = library;
        int major, minor, count;
        Check(((delegate* unmanaged<int*, int*, int>)Export("nvrtcVersion"))(&major, &minor));
        Version = new Version(major, minor);
        Check(((delegate* unmanaged<int*, int>)Export("nvrtcGetNumSupportedArchs"))(&count));
        int[] architectures = new int[count];
        fixed (int* start = architectures)
            Check(((delegate* unmanaged<int*, int>)Export("nvrtcGetSupportedArchs"))(start));
        Architectures = architectures;
    }

    public Version Version { get; }

    /// <summary>The compute capabilities that it compiles for, as major × 10 + minor.</summary>
    public IReadOnlyList<int> Architectures { get; }

    /// <summary>Compiles to a CUBIN, for which the options must name a real architecture, or to PTX.</summary>
    /// <exception cref="DeviceException">It failed. The message carries the compiler's log.</exception>
    public byte[] Compile(SourceFile source, IReadOnlyList<SourceFile> headers, string[] options, bool cubin)
    {
        using var program = new Strings([source.Text, source.Name]);
        using var texts = new Strings(headers.Select(header => header.Text));
        using var names = new Strings(headers.Select(header => header.Name));
        using var arguments = new Strings(options);
        var create = (delegate* unmanaged<nint*, nint, nint, int, nint*, nint*, int>)Export("nvrtcCreateProgram");
        var destroy = (delegate* unmanaged<nint*, int>)Export("nvrtcDestroyProgram");
        nint handle;
        fixed (nint* firstText = texts.Pointers, firstName = names.Pointers)
            Check(create(&handle, program.Pointers[0], program.Pointers[1], headers.Count, firstText, firstName));
        try
        {
            int result = CompileOnLargeStack(handle, arguments.Pointers);
            if (result == 0)
                return Read(handle, cubin ? "CUBIN" : "PTX");
            string log = CudaDriver.Text(Read(handle, "ProgramLog"));
            throw new DeviceException($"{Describe(result)}\n{log}".TrimEnd());
        }
        finally
        {
            destroy(&handle);
        }
    }

    private int CompileOnLargeStack(nint program, nint[] options)
    {
        var compile = (delegate* unmanaged<nint, int, nint*, int>)Export("nvrtcCompileProgram");
        int result = 0;
        var thread = new Thread(Run, StackBytes) { IsBackground = true };
        thread.Start();
        thread.Join();
        return result;

        void Run()
        {
            fixed (nint* first = options)
                result = compile(program, options.Length, first);
        }
    }

    /// <summary>Each of a program's products has one function for its size, and one for its bytes.</summary>
    private byte[] Read(nint program, string product)
    {
        nuint size;
        Check(((delegate* unmanaged<nint, nuint*, int>)Export($"nvrtcGet{product}Size"))(program, &size));
        if (size == 0)
            return [];
        byte[] bytes = new byte[size];
        fixed (byte* start = bytes)
            Check(((delegate* unmanaged<nint, byte*, int>)Export($"nvrtcGet{product}"))(program, start));
        return bytes;
    }

    private nint Export(string name) => NativeLibrary.TryGetExport(_library, name, out nint address)
        ? address
        : throw new DeviceException($"The NVRTC library has no function {name}.");

    private void Check(int result)
    {
        if (result != 0)
            throw new DeviceException(Describe(result));
    }

    private string Describe(int result)
    {
        nint text = ((delegate* unmanaged<int, nint>)Export("nvrtcGetErrorString"))(result);
        return $"NVRTC returned {Marshal.PtrToStringUTF8(text)} ({result}).";
    }

    /// <summary>An array of C strings.</summary>
    private sealed class Strings(IEnumerable<string> values) : IDisposable
    {
        public nint[] Pointers { get; } = [.. values.Select(Marshal.StringToCoTaskMemUTF8)];

        public void Dispose() => Array.ForEach(Pointers, Marshal.FreeCoTaskMem);
    }
}
