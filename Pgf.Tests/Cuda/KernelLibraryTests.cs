using Pgf.Emulator.Control;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

internal sealed class KernelLibraryTests : EmulatedGpuFixture
{
    private CudaOptions Compiling => Options with { UseNvrtc = true };

    [Test]
    public void A_kernel_is_compiled_once_with_its_jet_its_shape_and_its_headers()
    {
        using var gpu = Open(Compiling);

        Probe.Run(gpu).Should().Be(Probe.Specialised);
        Probe.Run(gpu).Should().Be(Probe.Specialised);

        gpu.Route.Should().Be("compiled at run time by NVRTC 12.4 for sm_89");
        PtxEmulator.Totals.Compilations.Should().Be(1);
        Warnings.Should().BeEmpty();
    }

    [Test]
    public void Without_nvrtc_the_committed_ptx_runs_and_nothing_warns([Values] bool turnedOff)
    {
        using var empty = new TemporaryFolder();
        using var gpu = Open(turnedOff ? Options : Compiling with { NvrtcFolder = empty.Path });

        Probe.Run(gpu).Should().Be(Probe.Committed);

        gpu.Route.Should().Match("the built-in PTX*" + (turnedOff ? "turned off" : "libnvrtc.so.12*found in*"));
        Warnings.Should().BeEmpty();
    }

    [Test]
    public void A_failed_compilation_warns_once_with_the_compilers_log_and_the_committed_ptx_runs()
    {
        using var gpu = Open(Compiling with { Sources = Probe.Sources("args.source[", "args.sauce[") });

        Probe.Run(gpu).Should().Be(Probe.Committed);
        gpu.Kernels.Find(Probe.Key with { Shape = default });

        gpu.Kernels.Fallbacks.Should().Be(2);
        Warnings.Should().ContainSingle().Which.Should().Match("*add could not be compiled*probe.cu:5:*sauce*");
    }

    [TestCase(Setting.NvrtcAbsent, 1, "*NVRTC does not work*")]
    [TestCase(Setting.NvrtcFails, 1, "*NVRTC_ERROR_COMPILATION*")]
    public void A_broken_nvrtc_warns_and_the_committed_ptx_runs(Setting setting, long value, string warning)
    {
        Set(setting, value);
        using var gpu = Open(Compiling);

        Probe.Run(gpu).Should().Be(Probe.Committed);

        Warnings.Should().ContainSingle().Which.Should().Match(warning);
    }

    [Test]
    public void A_gpu_that_nvrtc_does_not_know_gets_ptx_for_the_newest_that_it_does()
    {
        Set(Setting.ComputeCapability, 120);
        using var gpu = Open(Compiling);

        Probe.Run(gpu).Should().Be(Probe.Specialised);

        gpu.Route.Should().EndWith("for compute_90, because it does not know compute capability 12.0");
        Warnings.Should().BeEmpty();
    }

    [Test]
    public void An_nvrtc_of_a_later_minor_version_than_the_driver_serves_through_its_cubin()
    {
        Set(Setting.DriverVersion, 12000);
        using var gpu = Open(Compiling);

        Probe.Run(gpu).Should().Be(Probe.Specialised);
    }

    [Test]
    public void Compiled_ptx_that_is_newer_than_the_driver_warns_and_the_committed_ptx_runs()
    {
        Set(Setting.ComputeCapability, 120);
        Set(Setting.DriverVersion, 12000);
        using var gpu = Open(Compiling);

        Probe.Run(gpu).Should().Be(Probe.Committed);

        Warnings.Should().ContainSingle().Which.Should().Match("*(222)*Update the NVIDIA driver*Unsupported .version*");
    }

    [Test]
    public void Committed_ptx_that_is_newer_than_the_driver_fails_with_a_remedy()
    {
        using var gpu = Open(Options with { Sources = Probe.Sources(".version 7.0", ".version 8.7") });

        gpu.Invoking(Probe.Run).Should().Throw<DeviceException>()
            .WithMessage("*(222)*Update the NVIDIA driver*ptx/probe.dual.ptx*");
    }

    [Test]
    public void A_second_run_compiles_nothing_unless_a_source_or_the_gpu_has_changed()
    {
        using var folder = new TemporaryFolder();
        var options = Compiling with { CacheFolder = folder.Path };
        (int, long) Run(CudaOptions options)
        {
            using var gpu = Open(options);
            return (Probe.Run(gpu), PtxEmulator.Totals.Compilations);
        }

        Run(options).Should().Be((Probe.Specialised, 1));
        Run(options).Should().Be((Probe.Specialised, 1));
        Run(options with { Sources = Probe.Sources("return sum", "return -sum") }).Should().Be((-Probe.Specialised, 2));
        Set(Setting.ComputeCapability, 75);
        Run(options).Should().Be((Probe.Specialised, 3));
        Warnings.Should().BeEmpty();
    }

    [TestCase(11080, false, "libnvrtc.so.11.2")]
    [TestCase(13000, false, "libnvrtc.so.13 libnvrtc.so.12 libnvrtc.so.11.2")]
    [TestCase(12080, true, "nvrtc64_120_0.dll nvrtc64_112_0.dll")]
    public void No_nvrtc_of_a_later_major_version_than_the_driver_is_sought(int driver, bool windows, string names) =>
        NvrtcSearch.FileNames(driver, windows).Should().Equal(names.Split(' '));

    [Test]
    public void The_assembly_holds_every_file_of_the_kernels_folder_as_it_is()
    {
        string root = Repository.PathOf("kernels");
        string[] files = [.. Directory.GetFiles(root, "*.cu*"), .. Directory.GetFiles(Path.Combine(root, "ptx"))];

        files.Should().NotBeEmpty().And.OnlyContain(file => File.ReadAllBytes(file)
            .SequenceEqual(KernelSources.Embedded.Read(Path.GetRelativePath(root, file))));
    }
}
