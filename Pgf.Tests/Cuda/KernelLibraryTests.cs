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

    [Test]
    public void The_kernels_of_a_tile_are_compiled_side_by_side_and_run_in_order()
    {
        using var gpu = Open(Compiling with { PoolBytes = 0 });
        using var queue = gpu.Queue();
        using var result = gpu.Allocate(sizeof(int));
        nint number = queue.Scratch(sizeof(int));

        queue.Clear(number, sizeof(int));
        queue.Add(number, number, 1);
        queue.Copy(result.Address, 0, number, 0, sizeof(int), 1);
        queue.Clear(number, sizeof(int));
        queue.Scratch(1024);
        queue.Launch(Probe.Key with { Shape = default }, 1, 1, (result.Address, result.Address));

        // Both compilations get on while nothing has been launched or waited for.
        SpinWait.SpinUntil(() => PtxEmulator.Totals.Compilations == 2, TimeSpan.FromMinutes(5)).Should().BeTrue();
        PtxEmulator.Order.Should().NotContain(operation => operation.Kind == OperationKind.Kernel);
        queue.Finish();
        byte[] sum = new byte[sizeof(int)];
        gpu.Download(sum, result.Address);
        BitConverter.ToInt32(sum).Should().Be(Probe.Specialised + 2_000_000);
    }

    [Test]
    public void The_entries_of_a_file_that_does_not_tell_them_apart_share_a_compilation()
    {
        var other = Probe.Key with { Entry = "other" };
        var (choosing, plain) = (Probe.Sources(), Probe.Sources("#ifdef PGF_ENTRY_add", "#if 1"));

        choosing.ModuleOf(other).Should().NotBe(choosing.ModuleOf(Probe.Key));
        plain.ModuleOf(other).Should().Be(plain.ModuleOf(Probe.Key));
    }

    [TestCase("CUDA_HOME", "lib64", false)]
    [TestCase("CONDA_PREFIX", "lib", false)]
    [TestCase("CONDA_PREFIX", "lib/python3.12/site-packages/nvidia/cuda_nvrtc/lib", false)]
    [TestCase("VIRTUAL_ENV", "lib/python3.13/site-packages/nvidia/cu13/lib", false)]
    [TestCase("HOME", ".local/lib/python3.11/site-packages/nvidia/cuda_nvrtc/lib", false)]
    [TestCase("CUDA_PATH", "bin/x64", true)]
    [TestCase("CONDA_PREFIX", "Library/bin", true)]
    [TestCase("VIRTUAL_ENV", "Lib/site-packages/nvidia/cuda_nvrtc/bin", true)]
    [TestCase("APPDATA", "Python/Python313/site-packages/nvidia/cu13/bin/x86_64", true)]
    public void Nvrtc_is_sought_where_the_toolkit_conda_and_pip_put_it(string variable, string inside, bool windows)
    {
        using var root = new TemporaryFolder();
        Directory.CreateDirectory(root[inside]);

        NvrtcFolders.Find(name => name == variable ? root.Path : null, windows).Should().Contain(root[inside]);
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
