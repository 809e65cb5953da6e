using Pgf.Models;
using Pgf.Native;

namespace Pgf;

// Tokens as points in the space of embeddings, and what moves an output between two such points.
public sealed partial class Model
{
    /// <summary>
    /// The embeddings of token ids, <c>[b, L, width]</c>, to give as <see cref="ModelInputs.InputsEmbeds"/>. They are
    /// looked up as a call reads them, so they take no memory for each step, and the ids must not change meanwhile.
    /// </summary>
    public TensorData Embed(TensorData ids)
    {
        ArgumentNullException.ThrowIfNull(ids);
        if (ids.ElementType.IsFloatingPoint())
            throw new InputException($"{LanguageModel.Ids} is {ids}. Expected integers.");
        HashSet<long> tokens = [];
        long[] piece = new long[Math.Min(ids.Count, 1 << 16)];
        for (long start = 0; start < ids.Count; start += piece.Length)
        {
            // The last piece overlaps the one before it.
            ids.CopyTo<long>(Math.Min(start, ids.Count - piece.Length), piece);
            tokens.UnionWith(piece);
        }

        var rows = tokens.Zip(RowsOf([.. tokens])).ToDictionary();
        return ByRows(ids.Shape, row => rows[IdAt(ids, row)]);
    }

    /// <summary>
    /// The direction in the embeddings that turns one step's token into another, in each sequence. A whole step along
    /// it gives the changed sequence, so a JVP in it is the first-order effect of the change.
    /// </summary>
    public TensorData ChangeOfToken(TensorData ids, long step, int token)
    {
        var embeddings = Embed(ids);
        long length = ids.Shape is [.., var last] ? last : 0;
        RequireBelow(nameof(step), step, length);
        float[] target = RowsOf([token])[0], zero = new float[InputWidth];
        return ByRows(ids.Shape, row =>
        {
            if (row % length != step)
                return zero;
            float[] source = new float[target.Length];
            embeddings.CopyTo<float>(row * source.Length, source);
            return [.. target.Zip(source, (to, from) => to - from)];
        });
    }

    /// <summary>
    /// Shares out the change in one output, from a baseline to an input, among the input's steps: the gradient
    /// integrated along the straight line between their embeddings.
    /// </summary>
    /// <param name="input">One sequence, as token ids or as embeddings.</param>
    /// <param name="output">The column of <c>y</c>: a token's logit, or a class.</param>
    /// <param name="step">The step of <c>y</c>; by default the last. A pooled head has only one row.</param>
    /// <param name="baseline">Ids or embeddings of the same length; by default, embeddings of zero.</param>
    /// <param name="options">How each gradient runs. Half precision counts as float32.</param>
    public Attribution IntegratedGradients(
        TensorData input, int output, long? step = null, TensorData? baseline = null, CallOptions? options = null)
    {
        var end = AsEmbeddings(input);
        var start = baseline is null ? null : AsEmbeddings(baseline);
        if (start is not null && start.Count != end.Count)
            throw new InputException($"The baseline is {baseline}, but the input is {input}. Their lengths differ.");
        long length = end.Shape[^2];
        RequireBelow(nameof(step), step ?? length - 1, length);
        RequireBelow(nameof(output), output, OutputWidth);
        return new PathIntegral(this, Language, start, end, step ?? length - 1, output, options).Integrate();
    }

    private static void RequireBelow(string name, long index, long count)
    {
        if (index < 0 || index >= count)
            throw new InputException($"The {name} is {index}. Expected 0 to {count - 1}.");
    }

    private static long IdAt(TensorData ids, long index)
    {
        Span<long> id = stackalloc long[1];
        ids.CopyTo(index, id);
        return id[0];
    }

    private TensorData AsEmbeddings(TensorData sequence)
    {
        ArgumentNullException.ThrowIfNull(sequence);
        var rows = sequence.ElementType.IsFloatingPoint() ? sequence : Embed(sequence);
        return rows.Shape is [_, _] or [1, _, _] && rows.Shape[^1] == InputWidth ? rows : throw new InputException(
            $"Integrated gradients take one sequence: ids [length], or embeddings [length, {InputWidth}]. "
            + $"This is {sequence}.");
    }

    private float[][] RowsOf(long[] tokens)
    {
        var (language, names) = (Language, Weights.Keys);
        var lookUp = new DerivedOperator(this, "embeddings", graph =>
        {
            graph.Output("y", language.Input(graph), InputWidth);
            foreach (string name in names)
                graph.Claim(name);
        });
        var ids = new TensorSet { [LanguageModel.Ids] = TensorData.From(tokens, tokens.Length) };
        return [.. lookUp.Run(ids).Y.ToArray<float>().Chunk(InputWidth)];
    }

    private TensorData ByRows(ReadOnlySpan<long> shape, Func<long, float[]> rowAt)
    {
        int width = InputWidth;
        void Fill(long start, Span<float> rest)
        {
            for (int count; !rest.IsEmpty; start += count, rest = rest[count..])
            {
                int column = (int)(start % width);
                rowAt(start / width).AsSpan(column, count = Math.Min(rest.Length, width - column)).CopyTo(rest);
            }
        }

        return TensorData.Generate<float>(Fill, [.. shape, width]);
    }
}

/// <summary>What <see cref="Model.IntegratedGradients"/> finds.</summary>
public sealed class Attribution
{
    internal Attribution(double[] scores, double change, int gradients) =>
        (Scores, Change, Gradients) = (scores, change, gradients);

    /// <summary>Each step's share of the change.</summary>
    public IReadOnlyList<double> Scores { get; }

    /// <summary>The output at the input, less the output at the baseline.</summary>
    public double Change { get; }

    /// <summary>How far the scores' sum is from the change, as a share of the change.</summary>
    public double CompletenessError => Scores.Sum() is var sum && sum == Change ? 0 : Math.Abs((sum / Change) - 1);

    /// <summary>How many gradients it took.</summary>
    public int Gradients { get; }
}
