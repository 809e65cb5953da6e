using Pgf.Emulator.Control;
using Pgf.Native.Cuda;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

/// <summary>
/// Tests that set or observe the emulator. They use its second GPU, whose context no other test shares, and each fails
/// if it leaves any memory or handle behind.
/// </summary>
[Category("Emulator")]
[NonParallelizable]
internal abstract class EmulatedGpuFixture
{
    protected const int Index = 1;

    private readonly Stack<IDisposable> _settings = [];
    private LiveResources? _before;

    protected List<string> Warnings { get; } = [];

    /// <summary>The probe from its committed PTX, with no disk cache.</summary>
    protected CudaOptions Options => new()
    {
        Sources = Probe.Sources(),
        UseNvrtc = false,
        NvrtcFolder = null,
        CacheFolder = null,
        Warn = Warnings.Add,
    };

    [SetUp]
    public void StartClean()
    {
        _before = null;
        Set(Setting.DeviceCount, 2);
        Warnings.Clear();
        RunFinalizers();
        PtxEmulator.Reset();
        _before = PtxEmulator.Live;
    }

    [TearDown]
    public void RequireNothingLeft()
    {
        while (_settings.TryPop(out var setting))
            setting.Dispose();
        if (_before is not null)
            PtxEmulator.Live.Should().Be(_before, "nothing may leak");
    }

    protected static void RunFinalizers()
    {
        GC.Collect();
        GC.WaitForPendingFinalizers();
    }

    /// <summary>Changes a setting until the test ends.</summary>
    protected void Set(Setting setting, long value) => _settings.Push(PtxEmulator.With(setting, value));

    protected CudaBackend Open(CudaOptions? options = null) => new(Index, options ?? Options);
}
