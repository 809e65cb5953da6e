using Pgf.Emulator.Control;

namespace Pgf.Emulator.Driver;

/// <summary>One operation of a stream.</summary>
internal sealed class Work(WorkStream stream, Work[] after, Action? action, double issued)
{
    private static long lastId;

    public long Id { get; } = ++lastId;

    public WorkStream Stream { get; } = stream;

    public Work[] After { get; private set; } = after;

    public Action? Action { get; private set; } = action;

    public bool IsDone { get; private set; }

    public bool WasPolled { get; set; }

    /// <summary>When it would have ended, in milliseconds, had the streams run side by side.</summary>
    public double Finish { get; private set; }

    public void Complete(double milliseconds)
    {
        Finish = After.Select(before => before.Finish).Append(issued).Max() + milliseconds;
        (IsDone, After, Action) = (true, [], null);
    }
}

internal sealed class WorkStream(Context context, bool isBlocking) : Resource(context)
{
    /// <summary>Whether its work and the default stream's wait for each other.</summary>
    public bool IsBlocking { get; } = isBlocking;

    public bool IsDefault => this == context.DefaultStream;

    public Work? Last { get; private set; }

    public Work Enqueue(OperationKind kind, Action? action, long bytes = 0, string name = "", Work? awaited = null)
    {
        IEnumerable<WorkStream> others = IsDefault ? BlockingStreams() : IsBlocking ? [context.DefaultStream] : [];
        Work[] after = [.. others.Select(other => other.Last).Append(Last).Append(awaited).OfType<Work>().Distinct()];
        Last = new Work(this, after, action, context.HostTime);
        context.Busy.Add(this);
        Records.Add(new(Last.Id, IsDefault ? 0 : Handle, kind, name, bytes, [.. after.Select(before => before.Id)]));
        return Last;
    }

    /// <summary>What a wait for this stream ends with. The default stream waits for the blocking ones.</summary>
    public Work? End() => IsDefault && context.Busy.Any(other => other.IsBlocking && other.Last!.Id > (Last?.Id ?? 0))
        ? Enqueue(OperationKind.Wait, null)
        : Last;

    private IEnumerable<WorkStream> BlockingStreams() =>
        All<WorkStream>().Union(context.Busy).Where(other => other.Owner == context && other.IsBlocking);
}

internal sealed class Event(Context context, bool isTimed) : Resource(context)
{
    public bool IsTimed { get; } = isTimed;

    public Work? Recorded { get; set; }
}
