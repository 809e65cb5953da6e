using System.Runtime.InteropServices;
using Pgf.Bench.Measuring;

namespace Pgf.Bench.Peers;

/// <summary>
/// llama.cpp's <c>ggml_ssm_scan</c> on one sequence, from a zero state. It puts Δ through softplus, and computes values
/// only. Mamba-1's form is a head of width 1 for each channel, with a decay for each state.
/// </summary>
internal sealed unsafe class GgmlScan : IDisposable
{
    /// <summary>The version whose signatures these are. A later one gives the scan a further parameter.</summary>
    private const string Version = "0.18.0";
    private const int Float32 = 0, Int32 = 26;

    /// <summary>Room for the graph, the tensors' headers, and the work buffer that every call takes.</summary>
    private const long SpareBytes = 32 << 20;

    private readonly nint _base;
    private readonly nint _cpu;
    private readonly nint _context;
    private readonly nint _graph;
    private readonly nint _result;
    private readonly int _threads;
    private readonly int _outputs;
    private readonly int _stateSize;

    public GgmlScan(Bench bench, TensorData x, TensorData dt, TensorData a, TensorData b, TensorData c)
    {
        string build = RuntimeInformation.ProcessArchitecture != Architecture.X64 || OperatingSystem.IsMacOS()
            ? ""
            : bench.VectorBits switch { 512 => "avx512", 256 => "avx2", _ => "noavx" };
        (_base, _cpu, _threads) = (Load(build, "ggml-base"), Load(build, "ggml-cpu"), bench.Threads);
        string? version = Marshal.PtrToStringUTF8(((delegate* unmanaged<nint>)Base("ggml_version"))());
        if (version != Version)
            throw new MissingPeerException($"its version is {version}, and the benchmark calls {Version}.");
        bench.Notes.Add(
            $"ggml {version} runs on the CPU, in its {(build == "" ? "only" : build)} build, and computes values "
                + "only.");

        long steps = x.Shape[1], heads = dt.Shape[^1], width = x.Count / dt.Count, states = b.Shape[^1];
        (_outputs, _stateSize) = ((int)x.Count, (int)(heads * width * states));
        long bytes = SpareBytes + (sizeof(float) * ((2 * (x.Count + _stateSize + b.Count)) + dt.Count + a.Count));
        _context = ((delegate* unmanaged<Parameters, nint>)Base("ggml_init"))(new((nuint)bytes, 0, 0));
        _result = ((delegate* unmanaged<nint, nint, nint, nint, nint, nint, nint, nint, nint>)Base("ggml_ssm_scan"))(
            _context,
            Tensor(Float32, null, states, width, heads),
            Tensor(Float32, x, width, heads, steps),
            Tensor(Float32, dt, heads, steps),
            Tensor(Float32, a, a.Count / heads, heads),
            Tensor(Float32, b, states, b.Count / states / steps, steps),
            Tensor(Float32, c, states, c.Count / states / steps, steps),
            Tensor(Int32, null, 1));
        _graph = ((delegate* unmanaged<nint, nint>)Base("ggml_new_graph"))(_context);
        ((delegate* unmanaged<nint, nint, void>)Base("ggml_build_forward_expand"))(_graph, _result);
    }

    public void Run()
    {
        var compute =
            (delegate* unmanaged<nint, nint, int, int>)NativeLibrary.GetExport(_cpu, "ggml_graph_compute_with_ctx");
        if (compute(_context, _graph, _threads) is not 0 and var status)
            throw new CheckException($"ggml ended with status {status}.");
    }

    /// <summary>The outputs and the final state, which ggml puts end to end.</summary>
    public Outputs Evaluate()
    {
        Run();
        var both = Elements(_result, _outputs + _stateSize);
        return new()
        {
            Y = TensorData.From(both[.._outputs].ToArray(), _outputs),
            H = TensorData.From(both[_outputs..].ToArray(), _stateSize),
        };
    }

    public void Dispose() => ((delegate* unmanaged<nint, void>)Base("ggml_free"))(_context);

    private static nint Load(string build, string name)
    {
        (string system, string file) = OperatingSystem.IsWindows() ? ("win", $"{name}.dll")
            : OperatingSystem.IsMacOS() ? ("osx", $"lib{name}.dylib") : ("linux", $"lib{name}.so");
        string platform = $"{system}-{RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant()}";
        string path = Path.Combine(
            $"{AppContext.GetData("Pgf.Bench.GgmlPackage")}", "LLamaSharpRuntimes", platform, "native", build, file);
        return NativeLibrary.TryLoad(path, out nint library)
            ? library
            : throw new MissingPeerException($"{path} cannot be loaded.");
    }

    private nint Base(string function) => NativeLibrary.GetExport(_base, function);

    private Span<float> Elements(nint tensor, long count) =>
        new(((delegate* unmanaged<nint, float*>)Base("ggml_get_data"))(tensor), (int)count);

    /// <summary>A copy of the source, or zeros. ggml lists the innermost axis first.</summary>
    private nint Tensor(int type, TensorData? source, long first, long second = 1, long third = 1)
    {
        var create = (delegate* unmanaged<nint, int, long, long, long, nint>)Base("ggml_new_tensor_3d");
        nint tensor = create(_context, type, first, second, third);
        var elements = Elements(tensor, first * second * third);
        elements.Clear();
        source?.CopyTo(0, elements);
        return tensor;
    }

    /// <summary><c>ggml_init_params</c>.</summary>
    private readonly record struct Parameters(nuint Bytes, nint Buffer, byte NoAllocation);
}
