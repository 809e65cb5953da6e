using System.Text;
using Microsoft.Extensions.Logging;
using Pgf.Emulator.Control;
using Pgf.Native.Cuda;
using Pgf.Native.Cuda.Compilation;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

/// <summary>How a GPU is found and chosen.</summary>
internal sealed class GpuDeviceTests : EmulatedGpuFixture
{
    private const string Log2E = "0f3FB8AA3B";

    private CudaOptions Real => Options with { Sources = KernelSources.Embedded };

    /// <summary>The real kernels, with another number for log₂e.</summary>
    public static KernelSources Miscompiled(string log2E = "0f3FB9AA3B") => new(
        KernelSources.Embedded.Paths,
        path => Encoding.UTF8.GetBytes(
            Encoding.UTF8.GetString(KernelSources.Embedded.Read(path)).Replace(Log2E, log2E)));

    [Test]
    public void The_best_device_is_a_gpu_whose_trial_runs_only_at_first_use()
    {
        var options = Real with { Sources = Miscompiled(Log2E) };

        using (var first = Device.BestGpu(options))
            first!.Backend.Should().BeOfType<CudaBackend>();
        PtxEmulator.Counters.Should().NotBeEmpty();
        PtxEmulator.Reset();
        using (var second = Device.BestGpu(options))
            second!.Name.Should().Contain("emulator");

        PtxEmulator.Counters.Should().BeEmpty();
        Warnings.Should().BeEmpty();
    }

    [Test]
    public void A_gpu_that_computes_wrongly_is_passed_over_with_a_warning(
        [Values("0f3FB9AA3B", "0f7FC00000")] string log2E)
    {
        Device.BestGpu(Real with { Sources = Miscompiled(log2E) }).Should().BeNull();

        Warnings.Should().HaveCount(2).And.ContainMatch("*cuda:1 (*) differs from the CPU by*pgf verify*");
    }

    [TestCase(Setting.ComputeCapability, 61, "*compute capability 6.1*")]
    [TestCase(Setting.AllocationsLeft, 2, "*out of memory*")]
    [TestCase(Setting.DeviceLost, 719, "*is lost*")]
    [TestCase(Setting.DeviceLost, 810, "*is lost*")]
    public void A_gpu_that_fails_is_passed_over_and_the_survey_says_why(Setting setting, long value, string reason)
    {
        var options = Real with { Sources = Miscompiled(Log2E) };
        Set(setting, value);

        Device.BestGpu(options).Should().BeNull();

        Warnings.Should().HaveCount(2).And.ContainMatch(reason);
        Device.Survey(options)[2].Problem.Should().Match(reason);
    }

    [Test]
    public void A_driver_with_no_gpu_gives_no_warning_and_the_survey_says_why()
    {
        Set(Setting.DeviceCount, 0);

        Device.BestGpu(Real).Should().BeNull();

        Warnings.Should().BeEmpty();
        Device.Survey()[1].Should().Match<DeviceInfo>(line => line.Id == "cuda" && line.Problem!.Contains("no GPU"));
    }

    [Test]
    public void The_survey_lists_each_gpu_with_the_route_of_its_kernels()
    {
        var devices = Device.Survey(Real);

        devices.Select(device => device.Id).Should().Equal("cpu", "cuda:0", "cuda:1");
        devices.Should().OnlyContain(device => device.Problem == null);
        devices[2].Details.Should().Match("An emulator for tests*capability 8.9*CUDA 12.4*built-in PTX*");
    }

    [Test]
    public void Warnings_reach_the_callers_logger()
    {
        Set(Setting.NvrtcAbsent, 1);
        var logger = new ListLogger();

        using var device = Device.Cuda(Index, logger: logger);

        logger.Should().ContainSingle().Which.Should().Match("Warning: cuda:1 (*) runs the built-in PTX*");
    }

    [Test]
    public void The_environment_overrides_the_best_device()
    {
        // The test run sets it to cpu.
        using var device = Device.Best();

        device.Name.Should().StartWith("CPU");
    }

    private sealed class ListLogger : List<string>, ILogger
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel, EventId eventId, TState state, Exception? exception,
            Func<TState, Exception?, string> formatter) => Add($"{logLevel}: {formatter(state, exception)}");
    }
}
