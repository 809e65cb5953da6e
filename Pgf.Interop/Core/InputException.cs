namespace Pgf;

/// <summary>
/// A tensor, file, checkpoint or option cannot be used as given. The message names the cause, and is written to be
/// shown to whoever supplied the input.
/// </summary>
public class InputException : Exception
{
    /// <summary>Reports bad input.</summary>
    public InputException(string message)
        : base(message)
    {
    }

    /// <summary>Reports bad input that another error brought to light.</summary>
    public InputException(string message, Exception? innerException)
        : base(message, innerException)
    {
    }
}
