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
/// A flow's state outside any device. Its file is safetensors: a tensor <c>state.N</c> of shape
/// <c>[planes, batch, width]</c> for each stateful node in order, and metadata that says whose state it is.
/// </summary>
internal sealed record SavedState(long Steps, JetKind Jet, TensorData[] Tensors)
{
    private const string VersionKey = "pgf.flow.version";
    private const string Version = "1";

    public static SavedState Capture(Engine engine, long steps)
    {
        var plan = engine.Plan;
        var state = new SavedState(steps, plan.Jet, [.. plan.Graph.States.Select(
            slot => TensorData.Zeros(plan.Arithmetic, plan.Jet.Planes(), engine.Frame.Batch, slot.Out.Width))]);
        state.EachPiece(engine, (tensor, start, address, piece) =>
        {
            engine.Backend.Download(piece, address);
            tensor.Write(start, piece, plan.Arithmetic);
        });
        return state;
    }

    public static SavedState Read(string path, JetKind jet, string fingerprint)
    {
        using var file = TensorFile.Open(path);
        string? Field(string key) => file.Metadata.GetValueOrDefault(key);
        if (Field(VersionKey) is not { } version
            || !long.TryParse(Field("steps"), NumberStyles.None, CultureInfo.InvariantCulture, out long steps))
        {
            throw new InputException($"{path} is not the saved state of a flow.");
        }

        if (version != Version)
        {
            throw new InputException(
                $"{path} is a saved state of version {Wording.Quote(version)}, and this Pgf reads version {Version}. "
                + "Update Pgf.");
        }

        if (Field("jet") != jet.ToString())
        {
            throw new InputException(
                $"{path} was saved by another kind of flow. Start it as it was started then: for values, a JVP or a "
                + "second derivative.");
        }

        if (Field("fingerprint") != fingerprint)
        {
            throw new InputException(
                $"{path} was saved with other weights, options or directions than this flow's, so its state does not "
                + "apply.");
        }

        return new SavedState(steps, jet, [.. Enumerable.Range(0, file.Count).Select(index =>
            file.GetValueOrDefault($"state.{index}") is { } tensor
                ? TensorData.From(tensor.ToArray<double>(), tensor.Shape)
                : throw new InputException($"{path} lacks the tensor 'state.{index}'."))]);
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

    public void Write(string path, string fingerprint)
    {
        var metadata = new Dictionary<string, string>
        {
            [VersionKey] = Version,
            ["jet"] = Jet.ToString(),
            ["steps"] = Steps.ToString(CultureInfo.InvariantCulture),
            ["fingerprint"] = fingerprint,
        };
        using var file = TensorFileWriter.Stage(
            path, [.. Tensors.Select((tensor, index) => KeyValuePair.Create($"state.{index}", tensor))], metadata);
        file.Commit(durable: true);
    }

    public void Restore(Engine engine)
    {
        long[][] expected = [.. engine.Plan.Graph.States.Select(
            slot => new long[] { Jet.Planes(), engine.Frame.Batch, slot.Out.Width })];
        if (Tensors.Length != expected.Length
            || Tensors.Where((tensor, index) => !tensor.Shape.SequenceEqual(expected[index])).Any())
        {
            throw new InputException(
                $"The saved state has shapes "
                + $"{string.Join(", ", Tensors.Select(tensor => Shapes.Format(tensor.Shape)).Take(4))} "
                + $"(planes, sequences, width), but this flow needs "
                + $"{string.Join(", ", expected.Select(shape => Shapes.Format(shape)).Take(4))}.");
        }

        engine.Queue.Finish();
        EachPiece(engine, (tensor, start, address, piece) =>
        {
            tensor.Read(start, piece, engine.Plan.Arithmetic);
            engine.Backend.Upload(address, piece);
        });
    }

    private void EachPiece(Engine engine, Action<TensorData, long, nint, Span<byte>> move)
    {
        var type = engine.Plan.Arithmetic;
        foreach (var (slot, tensor) in engine.Plan.Graph.States.Zip(Tensors))
        {
            long count = tensor.Count / Jet.Planes();
            for (int plane = 0; plane < Jet.Planes(); plane++)
            {
                nint address = engine.Frame.Values[slot.Out].Planes[plane];
                DeviceArray.InPieces(
                    count,
                    type,
                    (start, piece) =>
                        move(tensor, (plane * count) + start, address + (nint)(start * type.Size()), piece));
            }
        }
    }
}
