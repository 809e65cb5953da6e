using System.Globalization;
using System.Security.Cryptography;
using System.Text;
using Pgf.Calls;
using Pgf.Execution;
using Pgf.Files;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Streaming;

/// <summary>
/// A flow's state outside any device: a tensor <c>[planes, batch, width]</c> under each state's name.
/// </summary>
internal sealed record SavedState(long Steps, TensorSet Tensors, int Version = StateFile.NewestVersion)
{
    private const string Kind = "flow";

    public static SavedState Read(string path, JetKind jet, string fingerprint)
    {
        using var file = StateFile.Open(path, Kind, "a flow");
        if (!long.TryParse(file.Field("steps"), NumberStyles.None, CultureInfo.InvariantCulture, out long steps))
            throw new InputException($"{path} is damaged: it does not say how many steps its flow had taken.");
        if (file.Field("jet") != jet.ToString())
        {
            throw new InputException(
                $"{path} was saved by another kind of flow. Start it as it was started then: for values, a JVP or a "
                + "second derivative.");
        }

        if (file.Field("fingerprint") != fingerprint)
        {
            throw new InputException(
                $"{path} was saved with other weights, options or directions than this flow's, so its state does not "
                + "apply.");
        }

        return new SavedState(steps, TensorSet.Of(file.Tensors).InMemory(), file.Version);
    }

    /// <summary>
    /// A hash of all that a state depends on, but for its past inputs. It ignores how the numbers were stored.
    /// </summary>
    public static string Fingerprint(Operator @operator, Request @fixed)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        hash.AppendData(Encoding.UTF8.GetBytes(@operator.Signature));
        foreach (var set in @fixed.Directions.Prepend(@fixed.Inputs).Prepend(@operator.Weights))
        {
            hash.AppendData("\n"u8);
            foreach (var (name, tensor) in set.OrderBy(pair => pair.Key, StringComparer.Ordinal))
            {
                hash.AppendData(Encoding.UTF8.GetBytes(name + Shapes.Format(tensor.Shape)));
                DeviceArray.InPieces(tensor.Count, ElementType.Float32, (start, piece) =>
                {
                    tensor.Read(start, piece, ElementType.Float32);
                    hash.AppendData(piece);
                });
            }
        }

        return Convert.ToHexStringLower(hash.GetHashAndReset());
    }

    public void Write(string path, JetKind jet, string fingerprint) => StateFile.Write(
        path,
        Kind,
        [new("jet", $"{jet}"), new("steps", $"{Steps}"), new("fingerprint", fingerprint)],
        Tensors,
        Version);

    public void Restore(Executor executor)
    {
        // Version 1 numbered the states in the order in which the definition makes them.
        var names = executor.Plan.Graph.States.Index().Where(_ => Version == 1)
            .ToDictionary(state => $"state.{state.Index}", state => state.Item.Name);
        executor.State.Restore(TensorSet.Of(
            Tensors.Select(pair => KeyValuePair.Create(names.GetValueOrDefault(pair.Key, pair.Key), pair.Value))));
    }
}
