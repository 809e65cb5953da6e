using System.Runtime.InteropServices;
using Pgf.Cli;

namespace Pgf.Tests.Cli;

public sealed class InterruptionTests
{
    private static readonly TimeSpan Long = TimeSpan.FromMinutes(1);

    [Test]
    public void A_signal_cancels_the_work_and_spares_the_process_if_that_ends()
    {
        var signal = new PosixSignalContext(PosixSignal.SIGINT);
        using var stop = new CancellationTokenSource();
        using var interruption = new Interruption(stop, Long);
        stop.Token.Register(interruption.Dispose);

        interruption.OnSignal(signal);

        (stop.IsCancellationRequested, signal.Cancel).Should().Be((true, true));
    }

    [Test]
    public void A_signal_ends_the_process_if_the_work_goes_on()
    {
        var signal = new PosixSignalContext(PosixSignal.SIGTERM);
        using var stop = new CancellationTokenSource();
        using var interruption = new Interruption(stop, TimeSpan.Zero);

        interruption.OnSignal(signal);

        (stop.IsCancellationRequested, signal.Cancel).Should().Be((true, false));
    }

    [Test]
    public void A_signal_that_comes_as_the_work_ends_is_harmless()
    {
        var signal = new PosixSignalContext(PosixSignal.SIGTERM);
        var stop = new CancellationTokenSource();
        var interruption = new Interruption(stop, Long);
        interruption.Dispose();
        stop.Dispose();

        interruption.OnSignal(signal);

        signal.Cancel.Should().BeTrue();
    }
}
