namespace Pgf;

/// <summary>One line of <see cref="Device.Survey()"/>: a device, or the lack of one.</summary>
public sealed record DeviceInfo
{
    internal DeviceInfo(string id, string name, string details, string? problem = null) =>
        (Id, Name, Details, Problem) = (id, name, details, problem);

    /// <summary><c>cpu</c>, <c>cuda:0</c> and so on; plain <c>cuda</c> where no GPU was found.</summary>
    public string Id { get; }

    /// <summary>What the device calls itself.</summary>
    public string Name { get; }

    /// <summary>For people: a GPU's size, its driver, and where its kernels would come from.</summary>
    public string Details { get; }

    /// <summary>Why it cannot be used and what to do about it, or null if it can.</summary>
    public string? Problem { get; }
}
