namespace Pgf;

/// <summary>A device is missing, has run out of memory, or has failed. The message names the cause.</summary>
public sealed class DeviceException : Exception
{
    /// <summary>Reports a device's failure.</summary>
    public DeviceException(string message)
        : base(message)
    {
    }

    /// <summary>Reports a device's failure that another error brought to light.</summary>
    public DeviceException(string message, Exception? innerException)
        : base(message, innerException)
    {
    }
}
