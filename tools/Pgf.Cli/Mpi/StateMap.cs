using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;

namespace Pgf.Cli.Mpi;

/// <summary>
/// What a stretch of steps does to one scan's state: h → P·h + s, element by element, over jets. s is the final
/// state from zero. P is that of the same kernel from one, with no drive, so no formula of a scan stands here.
/// </summary>
/// <param name="Sharers">How many neighbouring elements of the state have one element of P.</param>
/// <param name="ImaginaryOffset">How far an imaginary part lies after its real part, or 0 for a real state.</param>
internal sealed record StateMap(int Sharers = 1, int ImaginaryOffset = 0)
{
    /// <summary>Adds a scan that gives P for each of a graph's scans. Their states follow the graph's own.</summary>
    /// <exception cref="InputException">The graph has a state that is not of this form, or none.</exception>
    public static StateMap[] AddDecays(Graph graph)
    {
        if (!graph.Inputs.Any(input => input.Signal.Extent == Extent.PerStep))
            throw Refusal("it has no time axis");
        Node?[] scans =
            [.. graph.States.Select(slot => graph.Nodes.FirstOrDefault(node => node.State == slot))];
        return [.. scans.Select(scan => scan switch
        {
            DiagonalScanNode diagonal => AddDecay(graph, diagonal.Operands),
            OuterScanNode outer => AddDecay(graph, outer.Operands),
            LinearScanNode linear => AddDecay(graph, linear),
            RankOneScanNode => throw Refusal("its steps mix the keys of its state, and do not only decay them"),
            StabilizerNode => throw Refusal("its stabiliser is a running maximum, on which the decays depend"),
            ConvolveNode => throw Refusal("its scan reads a convolution, and one block has no layers to share out"),
            _ => throw Refusal("its next state is not linear in its state"),
        })];
    }

    /// <summary>The state after the stretch, in float64.</summary>
    /// <param name="jet">How the planes multiply.</param>
    /// <param name="decayPairs">P, as a device holds a state.</param>
    /// <param name="state">The state before the stretch.</param>
    /// <param name="localPairs">s, as a device holds a state.</param>
    public double[] Apply(JetKind jet, TensorData decayPairs, double[] state, TensorData localPairs)
    {
        double[] decay = StatePairs.Join(decayPairs), result = StatePairs.Join(localPairs);
        int planes = jet.Planes();
        Span<double> Plane(double[] all, int plane) => all.AsSpan(plane * (all.Length / planes), all.Length / planes);
        for (int left = 0; left < planes; left++)
        {
            for (int right = 0; right < planes; right++)
            {
                if (jet.ProductPlane(left, right) is >= 0 and var product)
                    AddProduct(Plane(decay, left), Plane(state, right), Plane(result, product));
            }
        }

        return result;
    }

    private static InputException Refusal(string reason) =>
        new($"--mpi cannot split this operator in time: {reason}. Leave out --mpi.");

    private static StateMap AddDecay(Graph graph, DiagonalScan scan)
    {
        // The kernel's state is [states, channels], and two rows of it are one row of complex numbers.
        int channels = scan.U.Width;
        var one = scan.IsComplex ? graph.Constant([1, 0]).Repeat(channels) : graph.Constant(1, channels);
        graph.Add(new DiagonalScanNode(
            graph.NewSignal(Extent.PerStep, channels),
            scan with { U = graph.Constant(0, channels).To(Extent.PerStep) },
            graph.NewState(2L * scan.A.Width, one.RepeatRow(scan.A.Width / one.Width))));
        return new(ImaginaryOffset: scan.IsComplex ? channels : 0);
    }

    private static StateMap AddDecay(Graph graph, OuterScan scan)
    {
        // All values of a key decay alike, so one for each head will do.
        var one = graph.Constant(1, scan.Heads * scan.Keys);
        (scan with { V = graph.Constant(0, scan.Heads), Initial = one }).Apply();
        return new(Sharers: scan.V.Width / scan.Heads);
    }

    private static StateMap AddDecay(Graph graph, LinearScanNode scan)
    {
        graph.Add(scan.WithoutDrive(graph.NewState(scan.State.Out.Width, graph.Constant(1, scan.Output.Width))));
        return new();
    }

    /// <summary>A state of zero stays zero, even where a growing P has overflowed.</summary>
    private static double Times(double decay, double state) => state == 0 ? 0 : decay * state;

    private void AddProduct(ReadOnlySpan<double> decay, ReadOnlySpan<double> state, Span<double> sum)
    {
        for (int index = 0; index < state.Length; index++)
        {
            if (ImaginaryOffset == 0)
            {
                sum[index] += Times(decay[index / Sharers], state[index]);
            }
            else if (index / ImaginaryOffset % 2 == 0)
            {
                int imaginary = index + ImaginaryOffset;
                sum[index] += Times(decay[index], state[index]) - Times(decay[imaginary], state[imaginary]);
                sum[imaginary] += Times(decay[index], state[imaginary]) + Times(decay[imaginary], state[index]);
            }
        }
    }
}
