using Pgf.Execution;
using Pgf.Files;
using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Online;

/// <summary>
/// What an online computation carries from piece to piece, as named tensors outside any device. Each part of it has one
/// method that lists what it holds, and that serves both to save and to restore.
/// </summary>
internal sealed class Snapshot
{
    private const string Kind = "online";
    private const string FingerprintKey = "fingerprint";

    private TensorSet? _saved;
    private readonly string _origin = "";

    /// <summary>An empty snapshot, which an exchange fills.</summary>
    public Snapshot()
    {
    }

    /// <summary>A snapshot that an exchange restores from. Its origin is for messages.</summary>
    public Snapshot(IReadOnlyDictionary<string, TensorData> saved, string origin) =>
        (_saved, _origin) = (TensorSet.Of(saved), origin);

    public bool Restores => _saved is not null;

    /// <summary>What has been saved so far.</summary>
    public TensorSet Tensors { get; } = new();

    /// <summary>Restores from a file that <see cref="Write"/> wrote with the same fingerprint.</summary>
    public static void Read(string path, string fingerprint, Action<Snapshot> restore)
    {
        using var file = StateFile.Open(path, Kind, "an online gradient or of Newton-Mamba");
        if (file.Field(FingerprintKey) != fingerprint)
        {
            throw new InputException(
                $"{path} was saved with other weights, options or another loss, so its state does not apply.");
        }

        restore(new Snapshot(file.Tensors, path));
    }

    public void Write(string path, string fingerprint) =>
        StateFile.Write(path, Kind, [new(FingerprintKey, fingerprint)], Tensors);

    /// <summary>Copies in memory of the saved tensors whose names have a prefix, without it.</summary>
    public TensorSet Under(string prefix) => TensorSet.Of(_saved!, prefix).InMemory();

    /// <summary>Brings what is to be restored from the format's version 1 to today's names.</summary>
    public void Migrate(Func<TensorSet, TensorSet> migration) => _saved = _saved is null ? null : migration(_saved);

    /// <summary>Fills the array, or copies it: over the last copy, if this snapshot has been taken before.</summary>
    public void Exchange<T>(string name, Span<T> numbers)
        where T : unmanaged
    {
        if (Restores)
            Saved(name, numbers.Length).CopyTo<T>(0, numbers);
        else
            numbers.CopyTo(Room<T>(name, numbers.Length));
    }

    public void Exchange(string name, ref long number) => Exchange(name, new Span<long>(ref number));

    public void Exchange(string name, Executor executor, nint address, ElementType type, long count)
    {
        if (Restores)
            executor.Write(address, type, Saved(name, count).ToArray<double>());
        else
            executor.Read(address, type, Room<double>(name, count));
    }

    /// <summary>The value of one of an executor's states.</summary>
    public void Exchange(string name, Executor executor, StateSlot state) => Exchange(
        name,
        executor,
        executor.Frame.Values[state.Out].Planes[0],
        executor.Plan.Arithmetic,
        (long)executor.Frame.Batch * state.Out.Width);

    private Span<T> Room<T>(string name, long count)
        where T : unmanaged =>
        (Tensors[name] = Tensors.Find(name) ?? TensorData.Zeros(Elements.Of<T>(), count)).AsSpan<T>();

    private TensorData Saved(string name, long count) =>
        _saved!.GetValueOrDefault(name) is { } tensor && tensor.Count == count
            ? tensor
            : throw new InputException($"{_origin} lacks a tensor '{name}' of {count} numbers, so it is damaged.");
}
