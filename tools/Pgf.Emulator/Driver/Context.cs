using System.Diagnostics;
using Pgf.Emulator.Control;

namespace Pgf.Emulator.Driver;

/// <summary>A context, and the work that its streams have been given but that nothing has waited for yet.</summary>
internal sealed class Context : Resource
{
    [ThreadStatic]
    private static Stack<Context>? stack;

    public Context(int device) : base(null)
    {
        Device = device;
        DefaultStream = new WorkStream(this, isBlocking: true);
    }

    /// <summary>The calling thread's contexts.</summary>
    public static Stack<Context> Stack => stack ??= [];

    public static Context Current => Stack.TryPeek(out var context) && context.IsLive
        ? context
        : throw new DriverException(Status.InvalidContext, "No live context is current on this thread.");

    public int Device { get; }

    /// <summary>How often a primary context has been retained; zero for any other.</summary>
    public int Retained { get; set; }

    public WorkStream DefaultStream { get; }

    /// <summary>The streams that have work left, destroyed ones among them.</summary>
    public HashSet<WorkStream> Busy { get; } = [];

    /// <summary>The first failure of any work. As on hardware, every later call reports it.</summary>
    public DriverException? Fault { get; set; }

    /// <summary>The latest finish that the host has waited for, in milliseconds.</summary>
    public double HostTime { get; private set; }

    public void ThrowIfBroken()
    {
        if (Settings.Get(Setting.DeviceLost) is not 0 and var status)
            throw new DriverException((Status)status, "The device is lost.");
        if (Fault != null)
            throw new DriverException(Fault.Status, Fault.Message);
    }

    /// <summary>The handles 0, 1 and 2 all name a default stream.</summary>
    public WorkStream StreamOf(nint handle)
    {
        var stream = (nuint)handle <= 2 ? DefaultStream : Find<WorkStream>(handle);
        Calls.Require(stream.Owner == this, "The stream belongs to another context.", Status.InvalidHandle);
        return stream;
    }

    /// <summary>Runs everything, the stream with the newest work first.</summary>
    public void Drain()
    {
        foreach (var stream in Busy.OrderByDescending(stream => stream.Last!.Id).ToList())
            Run(stream.Last);
    }

    public void Await(Work? work)
    {
        Run(work);
        ThrowIfBroken();
    }

    /// <summary>Pending work is not ready when first asked about, and is run when asked again.</summary>
    public bool Poll(Work? work)
    {
        if (work is { IsDone: false, WasPolled: false })
            return !(work.WasPolled = true);
        Await(work);
        return true;
    }

    /// <summary>
    /// Runs only what the goal depends on, newest dependency first: of the legal orders, the one that is furthest
    /// from the order of issue, and so the likeliest to show a missing event.
    /// </summary>
    private void Run(Work? goal)
    {
        Stack<Work> path = new(goal == null ? [] : [goal]);
        while (path.TryPeek(out var work))
        {
            if (work.After.Where(before => !before.IsDone).MaxBy(before => before.Id) is { } next)
                path.Push(next);
            else if (!path.Pop().IsDone)
                Perform(work);
        }
        HostTime = Math.Max(HostTime, goal?.Finish ?? 0);
    }

    private static void Perform(Work work)
    {
        var (owner, started) = ((Context)work.Stream.Owner!, Stopwatch.GetTimestamp());
        try
        {
            if (owner.Fault == null)
                work.Action?.Invoke();
        }
        catch (DriverException error)
        {
            owner.Fault = error;
        }
        work.Complete(Stopwatch.GetElapsedTime(started).TotalMilliseconds);
        if (work.Stream.Last == work)
            owner.Busy.Remove(work.Stream);
    }
}
