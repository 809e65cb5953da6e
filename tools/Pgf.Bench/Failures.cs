namespace Pgf.Bench;

internal static class Failures
{
    /// <summary>Bad input, or a device that cannot be used, ends a command with a message and status 2.</summary>
    public static int Report(Func<int> command)
    {
        try
        {
            return command();
        }
        catch (Exception error) when (error is InputException or DeviceException)
        {
            Console.Error.WriteLine(error.Message);
            return 2;
        }
    }
}
