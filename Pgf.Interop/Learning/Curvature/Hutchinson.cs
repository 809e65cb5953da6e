using Pgf.Graphs;

namespace Pgf.Curvature;

/// <summary>
/// Hutchinson's estimate of a Hessian's diagonal. For a probe v of independent random signs, v ⊙ Hv has the diagonal
/// as its mean, and an entry's variance is the sum of the squares of the others in its row.
/// </summary>
internal static class Hutchinson
{
    /// <summary>
    /// The mean over so many probes, and its standard error, given a function that writes H·v into a set.
    /// </summary>
    public static (TensorData Estimate, TensorData StandardError) Estimate<TSet>(
        Operator source, TensorSet x, string name, int probes, int seed, CallOptions? options,
        Action<TSet, TSet> multiply)
        where TSet : TensorSet, new()
    {
        if (probes < 2)
            throw new InputException($"A standard error needs at least 2 probes, not {probes}.");
        options ??= CallOptions.Default;
        var inputs = TensorSet.Of(x.Where(pair => pair.Key != Loss.Targets));
        var graph = source.Build(new GraphSource(inputs, source.Weights) { TimeLast = options.TimeLast });
        var input = graph.Inputs.FirstOrDefault(candidate => candidate.Name == name)
            ?? throw Graph.Unknown("", name, graph.Inputs.Select(known => known.Name).OfType<string>());

        var random = new Random(seed);
        var probe = TensorData.Zeros(ElementType.Float32, graph.Peek(name).Shape);
        var product = TensorData.Zeros(ElementType.Float64, input.Tensor.Shape);
        var (means, squares) = (new double[product.Count], new double[product.Count]);
        for (int count = 1; count <= probes; count++)
        {
            random.GetItems([-1f, 1f], probe.AsSpan<float>());
            multiply(new TSet { [name] = probe }, new TSet { [name] = product });
            float[] signs = graph.Arrange(probe, input.Signal.Extent, input.RowRank).ToArray<float>();
            var products = product.AsSpan<double>();
            for (int index = 0; index < means.Length; index++)
            {
                // Welford's update, which does not cancel where the samples nearly agree.
                double sample = signs[index] * products[index], surprise = sample - means[index];
                means[index] += surprise / count;
                squares[index] += surprise * (sample - means[index]);
            }
        }

        double[] errors = Array.ConvertAll(squares, sum => Math.Sqrt(sum / (probes - 1) / probes));
        return (options.Precision.Result(means, product.Shape), options.Precision.Result(errors, product.Shape));
    }
}
