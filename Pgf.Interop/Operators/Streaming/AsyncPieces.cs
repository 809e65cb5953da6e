using System.Runtime.CompilerServices;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Streaming;

/// <summary>Drives a flow from an asynchronous source.</summary>
internal static class AsyncPieces
{
    /// <summary>
    /// Yields the outputs of each piece, by plane. A piece is read only when the one before has been taken.
    /// </summary>
    public static async IAsyncEnumerable<Outputs[]> Through(
        Operator @operator,
        Func<CallOptions, Flow> start,
        IAsyncEnumerable<TensorSet[]> source,
        CallOptions? options,
        [EnumeratorCancellation] CancellationToken cancellation = default)
    {
        options ??= CallOptions.Default;
        using var either = CancellationTokenSource.CreateLinkedTokenSource(cancellation, options.Cancellation);
        using var flow = start(options with { Cancellation = either.Token });
        TensorSet[]? opening = null;
        await foreach (var next in source.WithCancellation(either.Token).ConfigureAwait(false))
        {
            var piece = next;
            if (flow.Steps == 0 && @operator.OpeningSteps > 0)
            {
                // Such an operator's first output depends on later inputs, so short pieces wait until those are here.
                piece = Append(opening, next);
                opening = Steps(piece[0]) < @operator.OpeningSteps ? piece : null;
                if (opening is not null)
                    continue;
            }

            // The work must not hold up a caller's own thread, such as that of a window.
            yield return await Task.Run(() => flow.Push(piece), either.Token).ConfigureAwait(false);
        }

        if (opening is not null)
            yield return flow.Push(opening, isWhole: true);
    }

    /// <summary>The length of a piece whose input is <c>[batch, length, width]</c> or <c>[length, width]</c>.</summary>
    private static long Steps(TensorSet piece) =>
        piece.Values.MaxBy(tensor => tensor.Shape.Length) is { Shape.Length: >= 2 } input
            ? input.Shape[^2]
            : long.MaxValue;

    /// <summary>A copy of the next piece behind the earlier ones, since the source may reuse its buffers.</summary>
    private static TensorSet[] Append(TensorSet[]? earlier, TensorSet[] next)
    {
        if (earlier is null && Steps(next[0]) == long.MaxValue)
            return next;
        int timeAxis = next[0].Values.Max(tensor => tensor.Shape.Length) - 2;
        long before = earlier is null ? 0 : Steps(earlier[0]), added = Steps(next[0]);
        return [.. next.Select((set, plane) => TensorSet.Of(set.Keys.Union(earlier?[plane].Keys ?? []).Select(
            name => KeyValuePair.Create(
                name, Join(earlier?[plane].Find(name), before, set.Find(name), added, timeAxis)))))];
    }

    /// <summary>Two stretches of time as one. Either may be absent, and is then zero.</summary>
    private static TensorData Join(
        TensorData? first, long firstSteps, TensorData? second, long secondSteps, int timeAxis)
    {
        var like = second ?? first!;
        long[] shape = [.. like.Shape];
        shape[timeAxis] = firstSteps + secondSteps;
        long batch = timeAxis == 0 ? 1 : shape[0], width = Shapes.Count(shape.AsSpan(timeAxis + 1));
        var joined = TensorData.Zeros(like.ElementType, shape);
        foreach (var (part, start, steps) in new[] { (first, 0, firstSteps), (second, firstSteps, secondSteps) })
        {
            if (part is not null && part.Count != batch * steps * width)
            {
                throw new InputException(
                    $"A piece's tensor of shape {Shapes.Format(part.Shape)} does not go with the pieces around it.");
            }

            var row = new byte[part is null ? 0 : steps * width * like.ElementType.Size()];
            for (long sequence = 0; sequence < batch && part is not null; sequence++)
            {
                part.Read(sequence * steps * width, row, like.ElementType);
                joined.Write(((sequence * shape[timeAxis]) + start) * width, row, like.ElementType);
            }
        }

        return joined;
    }
}
