using System.Runtime.InteropServices;

namespace Pgf.Cli.Mpi;

/// <summary>
/// The few calls that Pgf makes on Open MPI, all on bytes in <c>MPI_COMM_WORLD</c>. One thread may call at a time. No
/// result is checked, since MPI's default error handler ends the job.
/// </summary>
internal sealed unsafe class OpenMpi
{
    /// <summary>Names the library, where the loader would not find it.</summary>
    public const string LibraryVariable = "PGF_MPI_LIBRARY";
    public const int AnySource = -1;

    private const int ThreadSerialized = 2;

    private readonly nint _library;

    // Open MPI's predefined handles are the addresses of its globals, where other MPIs have small integers.
    private readonly nint _world;
    private readonly nint _byte;
    private readonly delegate* unmanaged<void*, int, nint, int, int, nint, nint*, int> _startSend;
    private readonly delegate* unmanaged<nint*, int*, Status*, int> _test;
    private readonly delegate* unmanaged<int, int, nint, int*, Status*, int> _probe;
    private readonly delegate* unmanaged<Status*, nint, int*, int> _count;
    private readonly delegate* unmanaged<void*, int, nint, int, int, nint, Status*, int> _receive;

    /// <summary>Loads the library and joins the job.</summary>
    public OpenMpi()
    {
        string name = Environment.GetEnvironmentVariable(LibraryVariable) is { Length: > 0 } chosen ? chosen
            : OperatingSystem.IsMacOS() ? "libmpi.40.dylib"
            : "libmpi.so.40";
        if (!NativeLibrary.TryLoad(name, out _library)
            || !NativeLibrary.TryGetExport(_library, "ompi_mpi_comm_world", out _world))
        {
            throw new InputException(
                $"--mpi needs Open MPI, but {name} was not found, or is not Open MPI's. Install it (openmpi-bin on "
                + $"Debian), set {LibraryVariable} to the library's path, or leave out --mpi.");
        }

        _byte = Find("ompi_mpi_byte");
        _startSend = (delegate* unmanaged<void*, int, nint, int, int, nint, nint*, int>)Find("MPI_Isend");
        _test = (delegate* unmanaged<nint*, int*, Status*, int>)Find("MPI_Test");
        _probe = (delegate* unmanaged<int, int, nint, int*, Status*, int>)Find("MPI_Iprobe");
        _count = (delegate* unmanaged<Status*, nint, int*, int>)Find("MPI_Get_count");
        _receive = (delegate* unmanaged<void*, int, nint, int, int, nint, Status*, int>)Find("MPI_Recv");

        int provided;
        ((delegate* unmanaged<void*, void*, int, int*, int>)Find("MPI_Init_thread"))(
            null, null, ThreadSerialized, &provided);
        if (provided < ThreadSerialized)
            throw new InputException($"--mpi needs MPI_THREAD_SERIALIZED, which {name} was built without.");
        (Rank, Size) = (Ask("MPI_Comm_rank"), Ask("MPI_Comm_size"));
    }

    public int Rank { get; }

    public int Size { get; }

    /// <summary>Returns a request. The bytes must stay as they are until it <see cref="IsDone"/>.</summary>
    public nint StartSend(nint bytes, int count, int to, int tag)
    {
        nint request;
        _startSend((void*)bytes, count, _byte, to, tag, _world, &request);
        return request;
    }

    /// <summary>Once this is true, the request is gone.</summary>
    public bool IsDone(nint request)
    {
        int done;
        _test(&request, &done, null);
        return done != 0;
    }

    /// <summary>The next message that has arrived, if any. Asking also moves all other messages along.</summary>
    public (int From, int Count)? Probe(int from, int tag)
    {
        int found, count;
        Status status;
        _probe(from, tag, _world, &found, &status);
        if (found == 0)
            return null;
        _count(&status, _byte, &count);
        return (status.Source, count);
    }

    public void Receive(Span<byte> bytes, int from, int tag)
    {
        fixed (byte* first = bytes)
            _receive(first, bytes.Length, _byte, from, tag, _world, null);
    }

    /// <summary>Leaves the job, on the thread that joined it.</summary>
    public void Leave() => ((delegate* unmanaged<int>)Find("MPI_Finalize"))();

    /// <summary>Ends every rank, this one too, and makes the status that of <c>mpirun</c>.</summary>
    public void Abort(int status) => ((delegate* unmanaged<nint, int, int>)Find("MPI_Abort"))(_world, status);

    private nint Find(string symbol) => NativeLibrary.GetExport(_library, symbol);

    private int Ask(string function)
    {
        int answer;
        ((delegate* unmanaged<nint, int*, int>)Find(function))(_world, &answer);
        return answer;
    }

    /// <summary><c>MPI_Status</c>: four ints, of which the source is the first, and a <c>size_t</c>.</summary>
    [StructLayout(LayoutKind.Sequential, Size = 24)]
    private readonly record struct Status(int Source);
}
