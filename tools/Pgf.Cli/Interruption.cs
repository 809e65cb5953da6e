using System.Runtime.InteropServices;

namespace Pgf.Cli;

/// <summary>
/// Turns Ctrl-C and SIGTERM into a cancellation, until it is disposed of. System.CommandLine's own handler crashes the
/// process if a signal comes just as a command ends, as it does when <c>mpirun</c> ends a failed job.
/// </summary>
internal sealed class Interruption : IDisposable
{
    private readonly CancellationTokenSource _stop;
    private readonly TimeSpan _grace;
    private readonly TaskCompletionSource _ended = new();
    private readonly PosixSignalRegistration _interrupt, _termination;

    /// <param name="stop">What a signal cancels.</param>
    /// <param name="grace">How long the work then has to end, before the signal ends the process.</param>
    public Interruption(CancellationTokenSource stop, TimeSpan grace)
    {
        (_stop, _grace) = (stop, grace);
        _interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, OnSignal);
        _termination = PosixSignalRegistration.Create(PosixSignal.SIGTERM, OnSignal);
    }

    public void OnSignal(PosixSignalContext context)
    {
        try
        {
            _stop.Cancel();
        }
        catch (ObjectDisposedException)
        {
            // The signal was already on its way when the work ended.
        }

        context.Cancel |= _ended.Task.Wait(_grace);
    }

    public void Dispose()
    {
        _ended.TrySetResult();
        _interrupt.Dispose();
        _termination.Dispose();
    }
}
