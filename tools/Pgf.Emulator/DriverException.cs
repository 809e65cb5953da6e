namespace Pgf.Emulator;

/// <summary>The driver's CUresult. A name in upper snake case, after CUDA_ERROR_, is the driver's own.</summary>
internal enum Status
{
    Success = 0,
    InvalidValue = 1,
    OutOfMemory = 2,
    NotInitialized = 3,
    Deinitialized = 4,
    NoDevice = 100,
    InvalidDevice = 101,
    InvalidImage = 200,
    InvalidContext = 201,
    NoBinaryForGpu = 209,
    EccUncorrectable = 214,
    InvalidPtx = 218,
    UnsupportedPtxVersion = 222,
    InvalidHandle = 400,
    NotFound = 500,
    NotReady = 600,
    IllegalAddress = 700,
    LaunchOutOfResources = 701,
    LaunchTimeout = 702,
    HostMemoryAlreadyRegistered = 712,
    HostMemoryNotRegistered = 713,
    IllegalInstruction = 715,
    MisalignedAddress = 716,
    LaunchFailed = 719,
    NotSupported = 801,
    SystemDriverMismatch = 803,
    Unknown = 999,
}

/// <summary>Ends a driver call with a status, and with a text that says more than a real driver would.</summary>
internal sealed class DriverException(Status status, string message) : Exception(message)
{
    public Status Status { get; } = status;

    public static DriverException BadPtx(string message) => new(Status.InvalidPtx, message);

    public DriverException At(string place) => new(Status, $"{place}: {Message}");
}
