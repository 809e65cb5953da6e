using Pgf.Emulator.Control;

namespace Pgf.Emulator.Driver;

/// <summary>What every driver call passes through: one lock, the checks of state, and errors into statuses.</summary>
internal static unsafe class Calls
{
    private static readonly Lock Gate = new();

    public static bool IsInitialized { get; set; }

    /// <summary>The status that goes with the last error's text.</summary>
    public static Status? LastFailure { get; private set; }

    public static Status Plain(Action call)
    {
        lock (Gate)
        {
            try
            {
                call();
                return Status.Success;
            }
            catch (DriverException error)
            {
                Records.Fail(error.Message);
                return (LastFailure = error.Status).Value;
            }
            catch (Exception error)
            {
                // An exception that left an exported function would end the host process.
                Records.Fail(error.ToString());
                return (LastFailure = Status.Unknown).Value;
            }
        }
    }

    public static Status Initialized(Action call) => Plain(() =>
    {
        Require(IsInitialized, "cuInit has not been called.", Status.NotInitialized);
        call();
    });

    public static Status InContext(Action<Context> call) => Initialized(() =>
    {
        Context.Current.ThrowIfBroken();
        call(Context.Current);
    });

    /// <summary>A broken context reports its fault but still lets go, so that a leak check can follow.</summary>
    public static Status Releasing(Action<Context> call) => Initialized(() =>
    {
        call(Context.Current);
        Context.Current.ThrowIfBroken();
    });

    public static void Require(bool condition, string message, Status status = Status.InvalidValue)
    {
        if (!condition)
            throw new DriverException(status, message);
    }

    public static void Give<T>(T* result, T value) where T : unmanaged
    {
        Require(result != null, "The pointer for a result is null.");
        *result = value;
    }
}
