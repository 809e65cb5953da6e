using System.Runtime.InteropServices;
using Pgf.Emulator.Control;
using Pgf.Tests.Support;

namespace Pgf.Tests.Emulator;

internal sealed unsafe class NvrtcTests : EmulatorFixture
{
    private const int InvalidOption = 5, Compilation = 6, NoBinaryForGpu = 209;

    /// <summary>An indexed struct parameter, a call, and constant, local and both kinds of shared memory.</summary>
    private const string Source = """
        #include "lib/quad.cuh"
        struct Arguments { float* buffers[3]; long long divisor; int pick; };
        __constant__ short offsets[2] = {5, -6};
        __device__ __attribute__((noinline)) Quad raise(Quad q, int by) { if (by > 3) q.x += by; return q; }
        template <int N> __global__ void __launch_bounds__(64) mix(Arguments a) {
            __shared__ float fixed[64];
            extern __shared__ Quad quads[];
            int t = threadIdx.x;
            float own[N];
            for (int i = 0; i < N; i++) own[i] = a.buffers[a.pick][t] * i;
            fixed[t] = own[t % N];
            quads[t] = raise({1, 2, 3, 4}, t);
            __syncthreads();
            a.buffers[a.pick][t] = fixed[63 - t] + quads[t ^ 1].x + offsets[t & 1] + t / a.divisor + BIAS;
        }
        """;

    [TestCase("PTX", "compute_75")]
    [TestCase("CUBIN", "sm_89")]
    public void A_template_compiles_and_runs_under_its_lowered_name(string form, string architecture)
    {
        Compile(Source, "mix<5>", $"--gpu-architecture={architecture}", "--std=c++17", "-DBIAS=100")
            .Should().Be(0, Fetch("ProgramLog"));
        long name = 0;
        Do("nvrtcGetLoweredName", Program, Text("mix<5>"), (long)&name);
        var function = Load(Fetch(form), TextAt(name));
        var buffer = Upload([.. Enumerable.Range(0, 64).Select(t => t + 1f)]);
        Do("cuLaunchKernel", function, 1, 1, 1, 64, 1, 1, 64 * 16, 0, Pin(Pin(0, 0, buffer, 7, 2)), 0);

        TextAt(name).Should().Be("_Z3mixILi5EEv9Arguments");
        Download<float>(buffer, 64).Should().Equal(Enumerable.Range(0, 64).Select(t =>
            (64 - t) * ((63 - t) % 5) + 1f + (t > 3 ? t ^ 1 : 0) + (t % 2 == 0 ? 5 : -6) + t / 7 + 100));
        Call("cuLaunchKernel", function, 1, 1, 1, 65, 1, 1, 0, 0, Pin(Pin(new long[5])), 0).Should().Be(InvalidValue);
    }

    [Test]
    public void A_CUBIN_loads_only_whole_and_on_its_own_generation()
    {
        Compile("""extern "C" __global__ void k() {}""", null, "-arch=sm_80").Should().Be(0);
        var cubin = Fetch("CUBIN");
        using var hopper = PtxEmulator.With(Setting.ComputeCapability, 90);

        Call("cuModuleLoadData", Pin(0L), Text(cubin)).Should().Be(NoBinaryForGpu);
        Call("cuModuleLoadData", Pin(0L), Text(cubin[..^9])).Should().Be(InvalidImage);
    }

    [TestCase("-O3")]
    [TestCase("--std=c++99")]
    [TestCase("--gpu-architecture=sm_120")]
    public void An_option_that_NVRTC_lacks_is_refused(string option)
    {
        Compile("", null, option).Should().Be(InvalidOption);
        Fetch("ProgramLog").Should().Contain(option);
    }

    [Test]
    public void An_error_is_logged_with_its_file_and_line()
    {
        Compile("\n__global__ void k() { missing(); }", null).Should().Be(Compilation);
        Fetch("ProgramLog").Should().Contain("test.cu:2:").And.Contain("missing");
    }

    [Test]
    public void NVRTC_can_be_made_to_fail_or_to_be_absent()
    {
        using (PtxEmulator.With(Setting.NvrtcFails, 1))
            Compile("", null).Should().Be(Compilation);
        using (PtxEmulator.With(Setting.NvrtcAbsent, 1))
            Call("nvrtcVersion", Pin(0), Pin(0)).Should().NotBe(0);
    }

    [TestCase("libcuda.so.1", "cuInit")]
    [TestCase("libnvrtc.so.12", "nvrtcVersion")]
    public void The_plain_name_of_a_library_finds_the_one_loaded(string library, string function) =>
        NativeLibrary.GetExport(NativeLibrary.Load(library), function).Should().Be(PtxEmulator.Export(function));
}
