using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Pgf.Native.Cpu;

/// <summary>
/// Shares a kernel's items out over threads. A tile's kernels last microseconds, far less than waking a thread, so the
/// workers spin between kernels and sleep only when none has come for a while. Each thread starts on its own stretch
/// of the items, which keeps the same data in the same core's cache, and then helps the others.
/// </summary>
internal sealed unsafe class Workers : IDisposable
{
    /// <summary>Pieces per thread: enough to even out a slow core, and few enough to claim cheaply.</summary>
    private const int PiecesPerThread = 8;

    /// <summary>Rounds of spinning, some 200 µs in all, before a worker sleeps.</summary>
    private const int SpinRounds = 1_000;

    /// <summary>
    /// The same while the caller is still at its last piece, some 5 ms. A worker that slept then would be late for the
    /// next kernel, leave the caller more of it, and so sleep again.
    /// </summary>
    private const int SpinRoundsWhileOpen = 25 * SpinRounds;

    /// <summary>
    /// Ints from one thread's counter to the next: two cache lines, since the prefetcher fetches pairs.
    /// </summary>
    private const int CounterSpacing = 32;

    /// <summary>The bit of <see cref="_crew"/> that lets workers join. The rest counts those who have.</summary>
    private const int Open = 1 << 30;

    private readonly int[] _claimed;
    private readonly object _wake = new();
    private Job _job;
    private Exception? _failure;
    private int _crew;
    private int _round;
    private int _sleepers;
    private int _busy;
    private bool _started;
    private volatile bool _disposed;

    public Workers(int threads)
    {
        Threads = threads;
        _claimed = new int[(threads + 1) * CounterSpacing];
    }

    public int Threads { get; }

    /// <summary>Cycles of work below which a hand-off between cores costs more than it saves.</summary>
    public long LeastSharedCost { get; set; } = 16_000;

    /// <summary>
    /// Calls the body on ranges that cover the items. While another flow has the workers, the caller does it all, so
    /// an item's result must not depend on the range that it falls in.
    /// </summary>
    /// <param name="items">How many items there are.</param>
    /// <param name="costPerItem">A rough count of cycles.</param>
    /// <param name="state">What the body needs, on the caller's stack.</param>
    /// <param name="body">Takes the state, the first item, and the item past the last.</param>
    public void For<TState>(int items, long costPerItem, TState* state, delegate*<TState*, int, int, void> body)
        where TState : unmanaged
    {
        if (Threads == 1 || items < 2 || items * costPerItem < LeastSharedCost
            || Interlocked.Exchange(ref _busy, 1) != 0)
        {
            body(state, 0, items);
            return;
        }

        int pieces = (int)Math.Min(
            Math.Min(items, Threads * PiecesPerThread), items * costPerItem * 2 / LeastSharedCost);
        _job = new Job { Body = (delegate*<void*, int, int, void>)body, State = state, Items = items, Pieces = pieces };
        Share();
    }

    /// <summary>Shares out a few long items. The kernels that they call each run on their own thread alone.</summary>
    public void For(int items, Action<int> body)
    {
        var handle = new GCHandle<Action<int>>(body);
        For(items, int.MaxValue, &handle, &Each);
        handle.Dispose();

        static void Each(GCHandle<Action<int>>* body, int first, int end)
        {
            for (int item = first; item < end; item++)
                body->Target(item);
        }
    }

    /// <summary>
    /// Keeps the workers idle during an action, so that each kernel runs on the thread that calls it.
    /// </summary>
    public void Withhold(Action action)
    {
        bool isHeld = Interlocked.Exchange(ref _busy, 1) == 0;
        try
        {
            action();
        }
        finally
        {
            if (isHeld)
                Volatile.Write(ref _busy, 0);
        }
    }

    public void Dispose()
    {
        _disposed = true;
        lock (_wake)
            Monitor.PulseAll(_wake);
    }

    /// <summary>Spins, and now and then gives way, since the thread waited for may need this core.</summary>
    private static void Pause(int round)
    {
        if (round % 64 == 63)
            Thread.Yield();
        else
            Thread.SpinWait(4);
    }

    [MethodImpl(Jit.Loop)]
    private void Share()
    {
        Exception? failure;
        try
        {
            for (int thread = 1; thread <= Threads; thread++)
                _claimed[thread * CounterSpacing] = 0;
            Volatile.Write(ref _crew, Open);
            Interlocked.Increment(ref _round);
            if (!_started || Volatile.Read(ref _sleepers) > 0)
                Wake();
            Work(0);
        }
        finally
        {
            // The job's state is on this stack, so no worker may still be reading it.
            Interlocked.And(ref _crew, ~Open);
            for (int round = 0; Volatile.Read(ref _crew) != 0; round++)
                Pause(round);
            failure = Interlocked.Exchange(ref _failure, null);
            Volatile.Write(ref _busy, 0);
        }

        if (failure is not null)
            throw new DeviceException("A worker thread ran out of memory. Use a smaller tile.", failure);
    }

    private void Wake()
    {
        for (int thread = 1; thread < Threads && !_started; thread++)
            new Thread(index => Serve((int)index!)) { IsBackground = true, Name = "Pgf worker" }.UnsafeStart(thread);
        _started = true;
        lock (_wake)
            Monitor.PulseAll(_wake);
    }

    [MethodImpl(Jit.Loop)]
    private void Work(int self)
    {
        var job = _job;
        for (int turn = 0; turn < Threads; turn++)
        {
            int owner = (self + turn) % Threads;
            int first = job.Pieces * owner / Threads;
            int count = (job.Pieces * (owner + 1) / Threads) - first;
            ref int claimed = ref _claimed[(owner + 1) * CounterSpacing];
            while (Volatile.Read(ref claimed) < count && Interlocked.Increment(ref claimed) is var taken
                && taken <= count)
            {
                long piece = first + taken - 1;
                job.Body(job.State, (int)(job.Items * piece / job.Pieces), (int)(job.Items * (piece + 1) / job.Pieces));
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private void Serve(int self)
    {
        for (int seen = 0; !_disposed;)
        {
            seen = AwaitRound(seen);
            for (int crew = Volatile.Read(ref _crew); (crew & Open) != 0; crew = Volatile.Read(ref _crew))
            {
                if (Interlocked.CompareExchange(ref _crew, crew + 1, crew) != crew)
                    continue;
                try
                {
                    Work(self);
                }
                catch (OutOfMemoryException error)
                {
                    _failure = error;
                }

                Interlocked.Decrement(ref _crew);
                break;
            }
        }
    }

    [MethodImpl(Jit.Loop)]
    private int AwaitRound(int seen)
    {
        for (int round = 0; round < SpinRoundsWhileOpen && (Volatile.Read(ref _crew) & Open) != 0
            && Volatile.Read(ref _round) == seen; round++)
        {
            Pause(round);
        }

        for (int round = 0; round < SpinRounds && Volatile.Read(ref _round) == seen; round++)
            Pause(round);
        if (Volatile.Read(ref _round) == seen)
        {
            lock (_wake)
            {
                Interlocked.Increment(ref _sleepers);
                while (Volatile.Read(ref _round) == seen && !_disposed)
                    Monitor.Wait(_wake);
                Interlocked.Decrement(ref _sleepers);
            }
        }

        return Volatile.Read(ref _round);
    }

    private struct Job
    {
        public delegate*<void*, int, int, void> Body;
        public void* State;
        public int Items;
        public int Pieces;
    }
}
