namespace Pgf.Execution;

/// <summary>Counts the steps that a call has computed, and tells its caller.</summary>
internal sealed class ProgressCounter(CallOptions options)
{
    private long _done;
    private long? _total;

    public CancellationToken Cancellation => options.Cancellation;

    public void Restart(long done, long? total) => (_done, _total) = (done, total);

    public void Add(int steps) => options.Progress?.Report(new StepProgress(_done += steps, _total));
}
