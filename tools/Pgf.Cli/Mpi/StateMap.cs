using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;

namespace Pgf.Cli.Mpi;

/// <summary>
/// What a stretch of steps does to one scan's state: h → P·h + s, over jets. A cotangent goes back through it as
/// λ → Pᵀ·λ + g. Mostly P is the final state of the same kernel, started from the identity with no drive.
/// </summary>
/// <param name="Source">The name of the state that holds P's numbers, or of the output with their logarithms.</param>
/// <param name="Terms">Where those numbers lie in the matrix P.</param>
/// <param name="Cost">About what it costs to find P and s, against computing the stretch.</param>
internal sealed record StateMap(string Source, IEnumerable<StateMap.Term> Terms, double Cost)
{
    /// <summary>A logarithm whose exponential is zero, in any precision.</summary>
    private const double Cleared = -1e30;

    public bool IsLogarithm { get; private init; }

    /// <summary>Adds what gives P to each of a graph's scans. Any new states follow the graph's own.</summary>
    /// <exception cref="SplitRefusedException">The graph has a state that is not of this form.</exception>
    public static StateMap[] AddTo(Graph graph)
    {
        if (!graph.Inputs.Any(input => input.Signal.Extent == Extent.PerStep))
            throw new InputException("--mpi cannot split this operator: it has no time axis. Leave out --mpi.");
        Node?[] scans = [.. graph.States.Select(slot => graph.Nodes.FirstOrDefault(node => node.State == slot))];
        return [.. scans.Select(scan => scan switch
        {
            DiagonalScanNode { Operands.IsComplex: true } complex => Rotations(graph, complex.Operands),
            DiagonalScanNode diagonal => Decays(graph, diagonal.Operands, diagonal.State.Name),
            OuterScanNode outer => Decays(graph, outer.Operands),
            LinearScanNode linear => Decays(graph, linear),
            RankOneScanNode rankOne => Matrices(graph, rankOne.Operands),
            StabilizerNode => throw new SplitRefusedException(
                "its stabiliser is a running maximum, on which the decays depend"),
            ConvolveNode => throw new SplitRefusedException(
                "its scan reads a convolution, and one block has no layers to share out"),
            _ => throw new SplitRefusedException("its next state is not linear in its state"),
        })];
    }

    /// <summary>The exponential of jets, given plane after plane: eˣ·(1 + ε + ε²/2), where ε is all but x.</summary>
    public static double[] Exp(JetKind jet, double[] logarithms)
    {
        int count = logarithms.Length / jet.Planes();
        double[] result = [.. Enumerable.Repeat(1.0, count), .. logarithms[count..]];
        foreach (var (left, right, product) in Products(jet).Where(planes => planes is { Left: > 0, Right: > 0 }))
        {
            var (first, second, target) = (left * count, right * count, product * count);
            for (int index = 0; index < count; index++)
                result[target + index] += logarithms[first + index] * logarithms[second + index] / 2;
        }

        for (int index = 0; index < result.Length; index++)
            result[index] *= Math.Exp(logarithms[index % count]);
        return result;
    }

    /// <summary>Adds P·x, or Pᵀ·x, to a sum. All three are <c>[planes, batch, width]</c>.</summary>
    public void AddProduct(JetKind jet, int batch, double[] factors, double[] x, double[] sum, bool transposed)
    {
        int rows = jet.Planes() * batch;
        Span<double> Row(double[] all, int row) => all.AsSpan(row * (all.Length / rows), all.Length / rows);
        foreach (var (left, right, product) in Products(jet))
        {
            for (int sequence = 0; sequence < batch; sequence++)
            {
                AddProduct(
                    Row(factors, (left * batch) + sequence), Row(x, (right * batch) + sequence),
                    Row(sum, (product * batch) + sequence), transposed);
            }
        }
    }

    private static IEnumerable<(int Left, int Right, int Product)> Products(JetKind jet) =>
        from left in Enumerable.Range(0, jet.Planes())
        from right in Enumerable.Range(0, jet.Planes())
        where jet.ProductPlane(left, right) >= 0
        select (left, right, jet.ProductPlane(left, right));

    /// <summary>log P = A·ΣΔ, which spares a second scan of all the states.</summary>
    private static StateMap Decays(Graph graph, DiagonalScan scan, string state)
    {
        Signal Final(Signal? added, Signal? initial, Signal? reset)
        {
            int width = (added ?? initial)!.Width;
            var slot = graph.NewState(2L * width, initial);
            graph.Add(new LinearScanNode(null, added, reset, slot));
            return slot.Out.Slice(0, width);
        }

        var logarithm = scan.A * Final(scan.Delta, null, null).RepeatRow(scan.A.Width / scan.U.Width);
        if (scan.Reset is not null)
            logarithm += (1 - Final(null, graph.Constant(1, 1), scan.Reset)) * Cleared;
        string name = $"The logarithm of the decay of the {state}";
        graph.Output(name, logarithm, logarithm.Width);
        return new(name, [new(0, 0, 0, logarithm.Width)], Cost: 1) { IsLogarithm = true };
    }

    /// <summary>The kernel's state is [states, channels], and two rows of it are one row of complex numbers.</summary>
    private static StateMap Rotations(Graph graph, DiagonalScan scan)
    {
        int channels = scan.U.Width, pairs = scan.A.Width / (2 * channels);
        var state = graph.NewState(2L * scan.A.Width, graph.Constant([1, 0]).Repeat(channels).RepeatRow(pairs));
        graph.Add(new DiagonalScanNode(
            graph.NewSignal(Extent.PerStep, channels),
            scan with { U = graph.Constant(0, channels).To(Extent.PerStep) },
            state));
        var terms =
            from pair in Enumerable.Range(0, pairs)
            let real = 2 * pair * channels
            let imaginary = real + channels
            from term in new Term[]
            {
                new(real, real, real, channels), new(real, imaginary, imaginary, channels) { Sign = -1 },
                new(imaginary, imaginary, real, channels), new(imaginary, real, imaginary, channels),
            }
            select term;
        return new(state.Name, terms, Cost: 2);
    }

    /// <summary>All values of a key decay alike, so one for each head will do.</summary>
    private static StateMap Decays(Graph graph, OuterScan scan)
    {
        int keys = scan.Heads * scan.Keys, values = scan.V.Width / scan.Heads;
        var node = (scan with { V = graph.Constant(0, scan.Heads), Initial = graph.Constant(1, keys) }).Apply();
        var terms = Enumerable.Range(0, keys)
            .Select(key => new Term(key * values, key * values, key, values) { FactorStep = 0 });
        return new(node.State.Name, terms, Cost: 1.3);
    }

    private static StateMap Decays(Graph graph, LinearScanNode scan)
    {
        var state = graph.NewState(scan.State.Out.Width, graph.Constant(1, scan.Output.Width));
        graph.Add(scan.WithoutDrive(state));
        return new(state.Name, [new(0, 0, 0, scan.Output.Width)], Cost: 1);
    }

    /// <summary>The steps mix a head's keys, so its P is a matrix of keys by keys, the same for all values.</summary>
    private static StateMap Matrices(Graph graph, RankOneScan scan)
    {
        int keys = scan.Keys, values = scan.V.Width / scan.Heads;
        var identity = graph.Constant(
            [.. Enumerable.Range(0, keys * keys).Select(index => index % (keys + 1) == 0 ? 1.0 : 0)]);
        var node = (scan with { V = graph.Constant(0, scan.Heads * keys), Initial = identity.RepeatRow(scan.Heads) })
            .Apply();
        var terms =
            from row in Enumerable.Range(0, scan.Heads * keys)
            from column in Enumerable.Range(0, keys)
            let source = row - (row % keys) + column
            select new Term(row * values, source * values, (row * keys) + column, values) { FactorStep = 0 };
        return new(node.State.Name, terms, Cost: 1 + ((double)keys / values));
    }

    private void AddProduct(ReadOnlySpan<double> factors, ReadOnlySpan<double> x, Span<double> sum, bool transposed)
    {
        foreach (var term in Terms)
        {
            var (to, from) = transposed ? (term.Column, term.Row) : (term.Row, term.Column);
            for (int index = 0; index < term.Length; index++)
            {
                // A zero stays zero, even where a growing P has overflowed.
                if (x[from + index] is not 0 and var value)
                    sum[to + index] += term.Sign * factors[term.Factor + (index * term.FactorStep)] * value;
            }
        }
    }

    /// <summary>A run of P's entries along a diagonal, from a row and a column on, with its first factor.</summary>
    internal readonly record struct Term(int Row, int Column, int Factor, int Length)
    {
        /// <summary>0 where the whole run has one factor.</summary>
        public int FactorStep { get; init; } = 1;

        public int Sign { get; init; } = 1;
    }
}
