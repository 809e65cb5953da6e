namespace Pgf.Native.Cuda.Driver;

// A launch whose kernel is still being compiled is held back, with the launches, fills and copies on the device that
// follow it. The caller goes on to the rest of its tile, and so starts the other compilations. Anything else that the
// stream is asked to do hands the deferred work to the driver first.
internal sealed partial class GpuStream
{
    private Queue<Action>? _deferred;

    public bool IsDeferring => _deferred is not null;

    public void Defer(Action work)
    {
        if (_deferred is null)
            _context.Deferred.Begin();
        (_deferred ??= []).Enqueue(work);
    }

    // A lambda in the callers would allocate even when nothing is deferred.
    private void DeferClear(nint target, long bytes) => Defer(() => Clear(target, bytes));

    private void DeferCopy(nint target, long targetStride, nint source, long sourceStride, long rowBytes, long rows) =>
        Defer(() => CopyRows(target, targetStride, source, sourceStride, rowBytes, rows));

    /// <summary>Hands the deferred work to the driver, and then makes the context current.</summary>
    private GpuContext.Scope Enter()
    {
        EndDeferring(submit: true);
        return _context.Enter(this);
    }

    private void EndDeferring(bool submit)
    {
        if (_deferred is not { } deferred)
            return;
        _deferred = null;
        try
        {
            while (submit && deferred.TryDequeue(out var work))
                work();
        }
        finally
        {
            _context.Deferred.End();
        }
    }
}
