using System.Collections.Concurrent;
using Pgf.Cli.Commands;
using Pgf.Cli.Mpi;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli.Mpi;

/// <summary>Ranks that are threads of this process, to test the ways of splitting work without MPI.</summary>
internal sealed class ThreadRanks(int rank, int size, BlockingCollection<byte[]>[] mail, CancellationToken stop)
    : Ranks(rank, size)
{
    /// <summary>Runs some work on each of so many ranks. The first failure stops the others, and is thrown.</summary>
    public static T[] Run<T>(int size, Func<Ranks, T> work)
    {
        using var stop = new CancellationTokenSource(TimeSpan.FromMinutes(2));

        // With room for one message only, a split that leans on buffering would hang.
        BlockingCollection<byte[]>[] mail =
            [.. Enumerable.Range(0, size * size).Select(_ => new BlockingCollection<byte[]>(1))];
        var results = new T[size];
        Exception? failure = null;
        Thread[] threads = [.. Enumerable.Range(0, size).Select(rank => new Thread(() =>
        {
            try
            {
                results[rank] = work(new ThreadRanks(rank, size, mail, stop.Token) { Seat = new(rank, 1) });
            }
            catch (Exception error)
            {
                Interlocked.CompareExchange(ref failure, error, null);
                stop.Cancel();
            }
        }))];
        Array.ForEach(threads, thread => thread.Start());
        Array.ForEach(threads, thread => thread.Join());
        if (failure is not null)
            System.Runtime.ExceptionServices.ExceptionDispatchInfo.Throw(failure);
        return results;
    }

    /// <summary>Runs a command on so many ranks, requires success, and returns what the leader printed.</summary>
    public static string Command(int size, params string[] args) => Run(size, ranks =>
    {
        using StringWriter output = new(), error = new();
        int status = App.RunAsync(args, new Terminal(output, error) { Ranks = ranks }).GetAwaiter().GetResult();
        return new PgfCommand(status, output.ToString(), error.ToString()).ShouldSucceed().Out;
    })[0];

    protected override void Post(int to, ReadOnlySpan<byte> message) =>
        mail[(Rank * Size) + to].Add(message.ToArray(), stop);

    protected override bool TryTake(int from, Span<byte> message) =>
        mail[(from * Size) + Rank].Take(stop) is var taken
        && taken.Length == message.Length
        && taken.AsSpan().TryCopyTo(message);
}
