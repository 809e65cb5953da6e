namespace Pgf.Emulator.Driver;

/// <summary>Anything that has a handle. Handles are never used twice, so a stale one is always noticed.</summary>
internal abstract class Resource
{
    private static readonly Dictionary<nint, Resource> Live = [];
    private static nint lastHandle = 0x1000;

    protected Resource(Resource? owner)
    {
        (Owner, Handle) = (owner, lastHandle += 16);
        Live[Handle] = this;
    }

    public nint Handle { get; }

    public Resource? Owner { get; }

    public bool IsLive => Live.ContainsKey(Handle);

    public static IEnumerable<T> All<T>() => Live.Values.OfType<T>();

    public static T Find<T>(nint handle) where T : Resource => Live.GetValueOrDefault(handle) as T
        ?? throw new DriverException(
            typeof(T) == typeof(Context) ? Status.InvalidContext : Status.InvalidHandle,
            $"0x{handle:x} is not the handle of a live {typeof(T).Name}.");

    /// <summary>Ends this resource and all that it owns.</summary>
    public virtual void Destroy()
    {
        Live.Remove(Handle);
        if (this is Context or Module)
            Live.Values.Where(resource => resource.Owner == this).ToList().ForEach(resource => resource.Destroy());
    }
}
