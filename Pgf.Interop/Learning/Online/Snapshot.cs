using Pgf.Execution;
using Pgf.Files;
using Pgf.Native;

namespace Pgf.Online;

/// <summary>
/// What an online computation carries from piece to piece, as named tensors outside any device. Each part of it has one
/// method that lists what it holds, and that serves both to save and to restore.
/// </summary>
internal sealed class Snapshot
{
    private const string VersionKey = "pgf.online.version";
    private const string Version = "1";
    private const string FingerprintKey = "fingerprint";

    private readonly IReadOnlyDictionary<string, TensorData>? _saved;
    private readonly string _origin = "";

    /// <summary>An empty snapshot, which an exchange fills.</summary>
    public Snapshot()
    {
    }

    /// <summary>A snapshot that an exchange restores from. Its origin is for messages.</summary>
    public Snapshot(IReadOnlyDictionary<string, TensorData> saved, string origin) =>
        (_saved, _origin) = (saved, origin);

    public bool Restores => _saved is not null;

    /// <summary>What has been saved so far.</summary>
    public TensorSet Tensors { get; } = new();

    /// <summary>Restores from a file that <see cref="Write"/> wrote with the same fingerprint.</summary>
    public static void Read(string path, string fingerprint, Action<Snapshot> restore)
    {
        using var file = TensorFile.Open(path);
        if (file.Metadata.GetValueOrDefault(VersionKey) is not { } version)
            throw new InputException($"{path} is not the saved state of an online gradient or of Newton-Mamba.");
        if (version != Version)
        {
            throw new InputException(
                $"{path} is a saved state of version {Wording.Quote(version)}, and this Pgf reads version {Version}. "
                + "Update Pgf.");
        }

        if (file.Metadata.GetValueOrDefault(FingerprintKey) != fingerprint)
        {
            throw new InputException(
                $"{path} was saved with other weights, options or another loss, so its state does not apply.");
        }

        restore(new Snapshot(file, path));
    }

    public void Write(string path, string fingerprint)
    {
        var metadata = new Dictionary<string, string> { [VersionKey] = Version, [FingerprintKey] = fingerprint };
        using var file = TensorFileWriter.Stage(path, [.. Tensors], metadata);
        file.Commit(durable: true);
    }

    /// <summary>Copies in memory of the saved tensors whose names have a prefix, without it.</summary>
    public TensorSet Under(string prefix) => TensorSet.Of(_saved!
        .Where(pair => pair.Key.StartsWith(prefix, StringComparison.Ordinal))
        .Select(pair =>
        {
            var bytes = new byte[pair.Value.ByteCount];
            pair.Value.Read(0, bytes, pair.Value.ElementType);
            return KeyValuePair.Create(
                pair.Key[prefix.Length..], TensorData.FromBytes(bytes, pair.Value.ElementType, pair.Value.Shape));
        }));

    /// <summary>Fills the array, or copies it: over the last copy, if this snapshot has been taken before.</summary>
    public void Exchange<T>(string name, T[] numbers)
        where T : unmanaged
    {
        if (_saved is null)
        {
            Tensors[name] = Tensors.Find(name) ?? TensorData.Zeros(Elements.Of<T>(), numbers.Length);
            numbers.CopyTo(Tensors[name].AsSpan<T>());
        }
        else if (_saved.GetValueOrDefault(name) is { } tensor && tensor.Count == numbers.Length)
        {
            tensor.CopyTo<T>(0, numbers);
        }
        else
        {
            throw new InputException(
                $"{_origin} lacks a tensor '{name}' of {numbers.Length} numbers, so it is damaged.");
        }
    }

    public void Exchange(string name, ref long number)
    {
        long[] one = [number];
        Exchange(name, one);
        number = one[0];
    }

    public void Exchange(string name, Engine engine, nint address, ElementType type, long count)
    {
        var numbers = new double[count];
        if (!Restores)
            engine.Read(address, type, numbers);
        Exchange(name, numbers);
        if (Restores)
            engine.Write(address, type, numbers);
    }

    /// <summary>Every plane of the state of an engine with one recurrence.</summary>
    public void ExchangeState(string name, Engine engine)
    {
        var state = engine.Plan.Graph.States.Single().Out;
        for (int plane = 0; plane < engine.Plan.Jet.Planes(); plane++)
        {
            nint address = engine.Frame.Values[state].Planes[plane];
            long count = (long)engine.Frame.Batch * state.Width;
            Exchange($"{name}.{plane}", engine, address, engine.Plan.Arithmetic, count);
        }
    }
}
