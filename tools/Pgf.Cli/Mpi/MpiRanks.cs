using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Text;

namespace Pgf.Cli.Mpi;

/// <summary>
/// Ranks over Open MPI. A thread of its own moves sent messages along while the rank computes, and on the leader
/// listens for the others' outcomes. Waits poll, so that they can be cancelled and leave the core to other ranks.
/// </summary>
internal sealed class MpiRanks : Ranks
{
    private const int DataTag = 1;
    private const int OutcomeTag = 2;
    private const int MostMessagesInFlight = 64;
    private const long MostBytesInFlight = 4L * MessageBytes;

    /// <summary>A sleep takes a millisecond or more, which is little only beside a wait of this length.</summary>
    private static readonly TimeSpan WaitBeforeSleep = TimeSpan.FromMilliseconds(30);

    private readonly OpenMpi _mpi;
    private readonly CancellationTokenSource _stop;
    private readonly Lock _gate = new();
    private readonly Queue<(nint Request, nint Bytes, int Count)> _inFlight = new();
    private readonly List<Outcome> _outcomes = [];
    private readonly Thread _courier;

    /// <summary>Pulsed to wake the courier, without which a receiver may wait for the rest of a message.</summary>
    private readonly object _posted = new();
    private long _bytesInFlight;
    private volatile bool _left;

    /// <param name="mpi">A job that has been joined.</param>
    /// <param name="stop">Ends every wait. It is cancelled when another rank fails.</param>
    public MpiRanks(OpenMpi mpi, CancellationTokenSource stop)
        : base(mpi.Rank, mpi.Size)
    {
        (_mpi, _stop) = (mpi, stop);
        _courier = new Thread(Attend) { IsBackground = true, Name = "MPI courier" };
        _courier.Start();
    }

    public long BytesSent { get; private set; }

    /// <summary>Tells the leader how this rank's command ended.</summary>
    public void Report(int status, string messages)
    {
        byte[] numbers = [.. BitConverter.GetBytes(BytesSent), (byte)status];
        Start(0, OutcomeTag, [.. numbers, .. Encoding.UTF8.GetBytes(messages)]);
    }

    /// <summary>On the leader: waits for the outcomes of all other ranks.</summary>
    public IReadOnlyList<Outcome> AwaitOutcomes()
    {
        Await(() => _outcomes.Count == Size - 1);
        return _outcomes;
    }

    public void Leave()
    {
        Await(() => _inFlight.Count == 0);
        _left = true;
        _courier.Join();
        _mpi.Leave();
    }

    public void Abort(int status)
    {
        lock (_gate)
            _mpi.Abort(status);
    }

    protected override void Post(int to, ReadOnlySpan<byte> message)
    {
        Await(() => _inFlight.Count < MostMessagesInFlight && _bytesInFlight < MostBytesInFlight);
        Start(to, DataTag, message);
        BytesSent += message.Length;
    }

    protected override bool TryTake(int from, Span<byte> message)
    {
        (int From, int Count)? next = null;
        Await(() => (next = _mpi.Probe(from, DataTag)) is not null);
        if (next?.Count != message.Length)
            return false;
        lock (_gate)
            _mpi.Receive(message, from, DataTag);
        return true;
    }

    private unsafe void Start(int to, int tag, ReadOnlySpan<byte> message)
    {
        void* copy = NativeMemory.Alloc((nuint)message.Length);
        message.CopyTo(new Span<byte>(copy, message.Length));
        lock (_gate)
        {
            _inFlight.Enqueue((_mpi.StartSend((nint)copy, message.Length, to, tag), (nint)copy, message.Length));
            _bytesInFlight += message.Length;
        }

        lock (_posted)
            Monitor.Pulse(_posted);
    }

    private void Await(Func<bool> condition)
    {
        for (long started = Stopwatch.GetTimestamp(); ;)
        {
            _stop.Token.ThrowIfCancellationRequested();
            lock (_gate)
            {
                ReleaseSent();
                if (condition())
                    return;
            }

            Thread.Sleep(Stopwatch.GetElapsedTime(started) < WaitBeforeSleep ? 0 : 1);
        }
    }

    private unsafe void ReleaseSent()
    {
        while (_inFlight.TryPeek(out var oldest) && _mpi.IsDone(oldest.Request))
        {
            NativeMemory.Free((void*)_inFlight.Dequeue().Bytes);
            _bytesInFlight -= oldest.Count;
        }
    }

    private void Attend()
    {
        lock (_posted)
        {
            while (!_left)
                Monitor.Wait(_posted, MoveAlong() ? 1 : 20);
        }
    }

    /// <summary>Tells whether a message is still on its way out.</summary>
    private bool MoveAlong()
    {
        lock (_gate)
        {
            ReleaseSent();
            while (_mpi.Probe(OpenMpi.AnySource, OutcomeTag) is var (from, count))
                TakeOutcome(from, new byte[count]);
            return _inFlight.Count > 0;
        }
    }

    private void TakeOutcome(int from, byte[] message)
    {
        _mpi.Receive(message, from, OutcomeTag);
        string text = Encoding.UTF8.GetString(message.AsSpan(sizeof(long) + 1));
        _outcomes.Add(new Outcome(message[sizeof(long)], text, BitConverter.ToInt64(message)));
        if (_outcomes[^1].Status != 0 && Failure is null)
        {
            Failure = _outcomes[^1];
            _ = _stop.CancelAsync();
        }
    }
}
