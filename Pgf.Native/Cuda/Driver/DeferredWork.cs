namespace Pgf.Native.Cuda.Driver;

/// <summary>
/// Counts the streams of a context that hold work back from the driver. While there are any, no memory is released,
/// because waiting for the driver would not wait for that work.
/// </summary>
internal sealed class DeferredWork
{
    private readonly Lock _gate = new();
    private List<Action> _releases = [];
    private int _streams;

    public void Begin()
    {
        lock (_gate)
            _streams++;
    }

    public void End()
    {
        List<Action> due = [];
        lock (_gate)
        {
            if (--_streams == 0)
                (due, _releases) = (_releases, due);
        }

        due.ForEach(release => release());
    }

    /// <summary>Releases memory now, or once no stream holds work back.</summary>
    public void Release(Action release)
    {
        lock (_gate)
        {
            if (_streams > 0)
            {
                _releases.Add(release);
                return;
            }
        }

        release();
    }
}
