using System.Runtime.InteropServices;
using System.Text;

namespace Pgf.Cli.Mpi;

/// <summary>
/// The processes of a job, as one of them sees them. All run the same command, and rank 0 leads: it alone prints and
/// commits files. What one rank sends to another arrives in order.
/// </summary>
internal abstract class Ranks(int rank, int size)
{
    /// <summary>The most bytes of one message, so that a sender never holds a second copy of a large vector.</summary>
    public const int MessageBytes = 1 << 22;

    /// <summary>A command without <c>--mpi</c>.</summary>
    public static Ranks Alone { get; } = new OneRank();

    public int Rank => rank;

    public int Size => size;

    public bool Leads => rank == 0;

    public int Next => (rank + 1) % size;

    public int Previous => (rank + size - 1) % size;

    /// <summary>This rank's share of its machine.</summary>
    public Seat Seat { get; set; }

    /// <summary>On the leader: how another rank failed, once one has. That also cancels the command.</summary>
    public Outcome? Failure { get; protected set; }

    /// <summary>A rank's run of so many items. The leader has one if any rank does.</summary>
    public Range ShareOf(int items, int owner)
    {
        int StartOf(int share) => (int)((((long)items * share) + size - 1) / size);
        return StartOf(owner)..StartOf(owner + 1);
    }

    /// <summary>Copies the values and returns, unless the receiver has fallen far behind.</summary>
    public void Send<T>(int to, ReadOnlySpan<T> values)
        where T : unmanaged
    {
        foreach (var range in Messages<T>(values.Length))
            Post(to, MemoryMarshal.AsBytes(values[range]));
    }

    /// <summary>Waits for what one <see cref="Send"/> of as many values sent.</summary>
    public void Receive<T>(int from, Span<T> values)
        where T : unmanaged
    {
        foreach (var range in Messages<T>(values.Length))
        {
            if (!TryTake(from, MemoryMarshal.AsBytes(values[range])))
                throw Disagreement(from, "the size of a message");
        }
    }

    public T Receive<T>(int from)
        where T : unmanaged
    {
        T value = default;
        Receive(from, new Span<T>(ref value));
        return value;
    }

    /// <summary>Gives every rank the root's values, along a binary tree.</summary>
    public void Broadcast<T>(int root, Span<T> values)
        where T : unmanaged
    {
        int place = (rank - root + size) % size;
        if (place > 0)
            Receive((root + ((place - 1) / 2)) % size, values);
        for (int child = (2 * place) + 1; child < Math.Min(size, (2 * place) + 3); child++)
            Send<T>((root + child) % size, values);
    }

    /// <summary>Gives the leader all ranks' values, in their order. The others get their own back.</summary>
    public T[] Gather<T>(T[] own)
        where T : unmanaged
    {
        if (!Leads)
        {
            Send(0, [own.Length]);
            Send<T>(0, own);
            return own;
        }

        List<T> all = [.. own];
        for (int from = 1; from < size; from++)
        {
            var other = new T[Receive<int>(from)];
            Receive<T>(from, other);
            all.AddRange(other);
        }

        return [.. all];
    }

    /// <summary>Returns every rank's text, on every rank. So none returns before all have called.</summary>
    public string[] Exchange(string text)
    {
        byte[] gathered = Gather(Encoding.UTF8.GetBytes(Leads ? text : '\0' + text));
        int length = gathered.Length;
        Broadcast(0, new Span<int>(ref length));
        byte[] all = Leads ? gathered : new byte[length];
        Broadcast<byte>(0, all);
        return Encoding.UTF8.GetString(all).Split('\0');
    }

    public void WaitForAll() => Exchange("");

    /// <summary>Waits for all ranks, and refuses to go on if they see something differently.</summary>
    public void Agree(string subject, long value)
    {
        string[] values = Exchange($"{value}");
        if (Array.FindIndex(values, other => other != values[rank]) is >= 0 and var dissenter)
            throw Disagreement(dissenter, subject);
    }

    protected abstract void Post(int to, ReadOnlySpan<byte> message);

    /// <summary>Waits for a message. False if it has another length.</summary>
    protected abstract bool TryTake(int from, Span<byte> message);

    private static unsafe IEnumerable<Range> Messages<T>(int count)
        where T : unmanaged
    {
        int most = MessageBytes / sizeof(T);
        return Enumerable.Range(0, Math.Max(1, (int)((count + (long)most - 1) / most)))
            .Select(index => new Range(index * most, (int)Math.Min(count, (index + 1L) * most)));
    }

    private InputException Disagreement(int other, string subject) => new(
        $"Ranks {rank} and {other} disagree on {subject}. Every rank needs the same arguments and the same files, "
        + "on a shared file system and not from a pipe.");

    private sealed class OneRank() : Ranks(0, 1)
    {
        protected override void Post(int to, ReadOnlySpan<byte> message) => throw new InvalidOperationException();

        protected override bool TryTake(int from, Span<byte> message) => throw new InvalidOperationException();
    }
}

/// <summary>How a rank's command ended.</summary>
/// <param name="Status">Its exit status.</param>
/// <param name="Messages">What it would have written to standard error.</param>
/// <param name="BytesSent">What it sent to other ranks.</param>
internal sealed record Outcome(int Status, string Messages, long BytesSent);
