using System.Text;
using System.Text.RegularExpressions;
using Pgf.Native;
using Pgf.Native.Checks;
using Pgf.Native.Cuda.Compilation;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda.Kernels;

/// <summary>Shows that the tests would notice a missing barrier.</summary>
internal sealed class ScanBarrierTests : EmulatedKernelFixture
{
    private const string Barrier = "bar.sync 0;";

    private static readonly KernelCheck Scan =
        new("two warps, and more steps than are staged at once", new ScanCase(1, 65, 64, 8).Run);

    [TestCase("diagonal_scan", 1)]
    [TestCase("diagonal_scan", 2)]
    [TestCase("diagonal_scan_adjoint", 1)]
    [TestCase("diagonal_scan_adjoint", 2)]
    public void Scan_without_one_of_its_barriers_fails_with_a_race(string file, int barrier)
    {
        string path = KernelSources.PtxPath(file, JetKind.Real);
        string[] paths = [.. Directory.GetFiles(Repository.PathOf("kernels", "ptx"))
            .Select(module => $"ptx/{Path.GetFileName(module)}")];
        string ptx = Encoding.UTF8.GetString(KernelSources.Embedded.Read(path));
        ptx = ptx.Remove(Regex.Matches(ptx, Barrier)[barrier].Index, Barrier.Length);
        var sources = new KernelSources(
            paths, name => name == path ? Encoding.UTF8.GetBytes(ptx) : KernelSources.Embedded.Read(name));
        using var gpu = Open(Options with { Sources = sources });

        gpu.Invoking(device => Scan.Error(device, KernelFixture.Cpu)).Should().Throw<DeviceException>();

        PtxEmulator.LastError.Should().Contain(file).And.Contain("race");
    }
}
