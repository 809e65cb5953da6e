using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Native.Kernels;

namespace Pgf.Online;

/// <summary>A weight that the state depends on. Each number of the state depends on one row of it alone.</summary>
/// <param name="Weight">The signal that the step phase reads.</param>
/// <param name="Columns">The numbers in such a row.</param>
/// <param name="Row">That row, given a sequence, a state and a channel.</param>
/// <param name="Local">
/// Per sequence, <c>[states, channels, columns]</c>: the derivative of the state after a tile by its row, with the
/// state before the tile held still.
/// </param>
internal sealed record TracedWeight(Signal Weight, int Columns, Func<int, int, int, int> Row, Signal Local);

/// <summary>
/// Finds a tile's own share of the traces ∂h/∂weight. It runs a diagonal scan again as states × channels independent
/// channels of one state, each with its own copy of the operands. No two numbers of the state then share an operand, so
/// one adjoint of Σh gives the derivatives of each of them apart, and the tile's decay as the cotangent of its start.
/// </summary>
internal sealed class UntiedScanNode : Node
{
    private readonly DiagonalScanNode _tied;
    private readonly List<TracedWeight> _weights = [];

    /// <summary>
    /// For each weight of a projection: the cotangent of its untied output, and its input unless it is the bias.
    /// </summary>
    private readonly List<(Signal Local, Signal Cotangent, Signal? Input)> _products = [];
    private readonly Signal _u, _drive, _delta, _coupling, _y, _end, _seed, _zeros, _dA;
    private readonly Signal? _bias, _dBias, _dDelta, _dDrive;

    private UntiedScanNode(DiagonalScanNode tied)
        : base(tied.Output.Graph.NewSignal(Extent.PerStep, 1), tied.Inputs)
    {
        var (scan, graph) = (tied.Operands, tied.Output.Graph);
        int width = scan.A.Width, channels = scan.U.Width, states = width / channels;
        Signal Untie(Signal perChannel) => DetachNode.Of(perChannel).RepeatRow(states);
        Signal Room(Extent extent, int columns = 1) => ScratchNode.In(graph, extent, (long)width * columns);
        Signal Trace(Signal weight, int columns, Func<int, int, int, int> row)
        {
            _weights.Add(new TracedWeight(weight, columns, row, Room(Extent.PerSequence, columns)));
            return _weights[^1].Local;
        }

        void TraceProjection(ProjectNode projection, Signal cotangent, Func<int, int, int, int> row)
        {
            var input = projection.Operands.X;
            _products.Add((Trace(projection.Matrix, input.Width, row), cotangent, input));
            if (projection.Operands.Bias is { } bias)
                _products.Add((Trace(bias, 1, row), cotangent, null));
        }

        (_tied, _u, _delta) = (tied, Untie(scan.U), Untie(scan.Delta));
        (_y, _end, Decay) = (Room(Extent.PerStep), Room(Extent.PerSequence, 2), Room(Extent.PerSequence, 2));
        _zeros = graph.Constant(0, width);
        _seed = graph.Constant([.. Enumerable.Repeat(1.0, width), .. Enumerable.Repeat(0.0, width)]);
        _dA = Trace(scan.A, 1, (sequence, state, channel) => (sequence * width) + (state * channels) + channel);
        if (scan.DeltaBias is not null)
        {
            _bias = Untie(scan.DeltaBias);
            _dBias = Trace(scan.DeltaBias, 1, (sequence, _, channel) => (sequence * channels) + channel);
        }

        if (ProjectionTo(scan.Delta) is { } toDelta)
            TraceProjection(toDelta, _dDelta = Room(Extent.PerStep), (_, _, channel) => channel);
        if (ProjectionTo(scan.B) is { } toB)
        {
            // The adjoint sums B's cotangent over channels. As a factor of the input, B has one for each.
            (_drive, _coupling) = (_u * DetachNode.Of(scan.B).Repeat(channels), graph.Constant(1, 1));
            _dDrive = Room(Extent.PerStep);
            TraceProjection(toB, _y, (_, state, _) => state);
        }
        else
        {
            (_drive, _coupling) = (_u, DetachNode.Of(scan.B).Transpose(scan.B.Width / states));
        }

        // A schedule must keep all that the node reads, and must not merge the weights that it traces with others.
        Signal?[] read = [_u, _drive, _delta, _coupling, _seed, _zeros, _bias, _y, _dDelta, _dDrive];
        Inputs = [.. Inputs, .. read.OfType<Signal>(), .. _weights.Select(weight => weight.Weight)];
    }

    public override bool HasEffects => true;

    public IReadOnlyList<TracedWeight> Weights => _weights;

    /// <summary>
    /// Per sequence, <c>[2, states, channels]</c>: the product of the tile's decays, zero after a reset. Like a state
    /// it is a rounded number and its remainder, so a decay near 1 keeps its distance from 1.
    /// </summary>
    public Signal Decay { get; }

    public int Channels => _tied.Output.Width;

    /// <summary>Adds the node for a graph's one scan.</summary>
    public static UntiedScanNode In(Graph graph)
    {
        var node = new UntiedScanNode(graph.Nodes.OfType<DiagonalScanNode>().Single());
        graph.Add(node);
        return node;
    }

    public override long CheckpointBytes(Frame frame) =>
        frame.Queue.DiagonalScanCheckpointBytes(JetKind.Real, Args(frame));

    public override void Forward(Frame frame)
    {
        var (values, args) = (frame.Values, Args(frame));
        foreach (var weight in _weights)
        {
            if (weight.Columns == 1)
                ScratchNode.Clear(frame, weight.Local);
        }

        frame.Queue.DiagonalScan(JetKind.Real, args);
        frame.Queue.DiagonalScanAdjoint(JetKind.Real, args, args with
        {
            U = values[_dDrive],
            Delta = values[_dDelta],
            DeltaBias = values[_dBias],
            A = values[_dA],
            B = default,
            C = default,
            StateIn = values[Decay],
            StateOut = values[_seed],
            Y = values[_zeros],
        });

        // Nothing reads the untied output, so its room takes the cotangent of B.
        if (_dDrive is not null)
        {
            frame.Queue.Map(JetKind.Real, new MapArgs
            {
                Rows = frame.Rows(_y),
                Width = _y.Width,
                Combine = MapCombine.Multiply,
                X = values[_dDrive],
                Other = values[_u],
                Y = values[_y],
            });
        }

        foreach (var (local, cotangent, input) in _products)
        {
            for (int sequence = 0; sequence < frame.Batch; sequence++)
                SumOverSteps(frame, sequence, local, cotangent, input);
        }
    }

    public override void Backward(Frame frame)
    {
    }

    private static ProjectNode? ProjectionTo(Signal signal) =>
        signal.Graph.Nodes.OfType<ProjectNode>().SingleOrDefault(node => node.Output == signal);

    /// <summary>
    /// The adjoint of a projection by its weight or its bias, for one sequence apart from the others.
    /// </summary>
    private static void SumOverSteps(Frame frame, int sequence, Signal local, Signal cotangent, Signal? input)
    {
        Operand Rows(Signal signal, long each) =>
            frame.Values[signal].Offset(sequence * each * frame.Values[signal].Stride);
        var (dy, sums) = (Rows(cotangent, frame.Steps), Rows(local, 1));
        if (input is null)
        {
            frame.Queue.SumRows(
                JetKind.Real, new SumRowsArgs { Rows = frame.Steps, Width = local.Width, X = dy, Y = sums });
            return;
        }

        frame.Queue.MatMul(JetKind.Real, new MatMulArgs
        {
            Rows = cotangent.Width,
            Columns = input.Width,
            Depth = frame.Steps,
            LeftTransposed = true,
            RightType = frame.Queue.Precision,
            Left = dy,
            Right = Rows(input, frame.Steps),
            Y = sums with { Stride = (long)input.Width * frame.Queue.Precision.Size() },
        });
    }

    // A and the state are [states, channels] already, which is the untied order.
    private DiagonalScanArgs Args(Frame frame) => _tied.Args(frame, frame.Values) with
    {
        Channels = _y.Width,
        States = 1,
        Groups = _coupling.Width,
        U = frame.Values[_drive],
        Delta = frame.Values[_delta],
        DeltaBias = frame.Values[_bias],
        B = frame.Values[_coupling],
        C = frame.Values[_coupling],
        Skip = default,
        Gate = default,
        StateOut = frame.Values[_end],
        Y = frame.Values[_y],
    };
}
