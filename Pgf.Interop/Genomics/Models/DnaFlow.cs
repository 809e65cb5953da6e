namespace Pgf.Genomics;

/// <summary>
/// A causal <see cref="DnaOperator"/> on its way along a batch of sequences, with buffers for one piece. It carries
/// the value and, up to its order, derivatives in one direction.
/// </summary>
internal sealed class DnaFlow : IDisposable
{
    /// <summary>The scan's chunk. A run that is cut only at its multiples rounds just as an uncut one does.</summary>
    public const int Grid = 32;

    private const int Letters = DnaOperator.Letters;

    private readonly DnaOperator _model;
    private readonly Flow _flow;
    private readonly int _batch;
    private readonly int[] _codes;
    private readonly float[] _zeros;
    private readonly float[] _direction;
    private readonly double[][] _logLikelihoods;
    private readonly double[][] _logits;
    private readonly Dictionary<int, (TensorSet[] Inputs, TensorSet[] Outputs)> _pieces = [];
    private DnaFlow? _unused;
    private int _steps;

    /// <param name="model">What it computes.</param>
    /// <param name="order">The highest derivative: 0, 1 or 2.</param>
    /// <param name="batch">The sequences that it takes in step.</param>
    /// <param name="capacity">The most bases of each in a piece. By default, enough for many tiles.</param>
    public DnaFlow(DnaOperator model, int order, int batch = 1, int? capacity = null)
    {
        (_model, _batch) = (model, batch);
        Capacity = capacity ?? (Grid * Math.Clamp((1 << 15) / model.Tokens / batch, 1, 384));
        var options = model.Options with { TileSteps = model.Options.TileSteps ?? capacity };
        _flow = order switch
        {
            0 => model.Operator.StartRun(options: options),
            1 => model.Operator.StartJvp(options: options),
            _ => model.Operator.StartJvp2(options: options),
        };
        _codes = new int[batch * Capacity];
        (_zeros, _direction) = (new float[_codes.Length * Letters], new float[order > 0 ? _codes.Length * Letters : 0]);
        _logLikelihoods = [.. Enumerable.Range(0, order + 1).Select(_ => new double[_codes.Length])];
        _logits = [.. _logLikelihoods.Select(_ => new double[_codes.Length * model.Tokens])];

        // An empty piece settles the shapes, so that a fork can start at the first base.
        Push(0, (_, _, _) => { });
    }

    /// <summary>Fills a sequence's piece: its codes and, in a flow with derivatives, its direction.</summary>
    public delegate void Source(int sequence, Span<int> codes, Span<float> direction);

    public int Capacity { get; }

    /// <summary>The bases that each sequence has read.</summary>
    public long Position => _flow.Steps;

    /// <summary>Whether the first derivative is exactly zero from here on.</summary>
    public bool TangentHasVanished => _flow.HasVanished(plane: 1);

    /// <summary>A derivative of each base's log-likelihood in a sequence's last piece.</summary>
    public ReadOnlySpan<double> LogLikelihoods(int order, int sequence) =>
        _logLikelihoods[order].AsSpan(sequence * _steps, _steps);

    /// <summary>A derivative of the logits of a sequence's last piece, from a step on.</summary>
    public ReadOnlySpan<double> Logits(int order, int sequence, int step, int steps = 1) =>
        _logits[order].AsSpan(((sequence * _steps) + step) * _model.Tokens, steps * _model.Tokens);

    /// <summary>Goes back to before the first base.</summary>
    public void Restart() => ForkFrom(_unused ??= new(_model, order: 0, _batch, Grid));

    /// <summary>Goes on from where a flow of the same batch stands. Derivatives that it lacks start at zero.</summary>
    public void ForkFrom(DnaFlow other) => _flow.ForkFrom(other._flow);

    /// <summary>Does so for one sequence, from one of a flow of any batch.</summary>
    public void ForkFrom(DnaFlow other, int from, int to) => _flow.ForkSequence(other._flow, from, to);

    /// <summary>Reads each sequence from its window, up to an offset into it. Others read anything.</summary>
    public void AdvanceTo(IReadOnlyList<CausalWindow> windows, long end, Action<long>? advanced = null)
    {
        while (Position < end)
        {
            int steps = (int)Math.Min(Capacity, end - Position);
            Push(steps, (sequence, codes, direction) =>
            {
                direction.Clear();
                if (sequence < windows.Count)
                    windows[sequence].Strand.Read(windows[sequence].Start + Position, codes);
            });
            advanced?.Invoke(steps);
        }
    }

    public void Push(int steps, Source source)
    {
        _steps = steps;
        for (int sequence = 0, row = _direction.Length == 0 ? 0 : steps * Letters; sequence < _batch; sequence++)
            source(sequence, _codes.AsSpan(sequence * steps, steps), _direction.AsSpan(sequence * row, row));
        if (!_pieces.TryGetValue(steps, out var piece))
            _pieces[steps] = piece = Piece(steps);
        _flow.Push(piece.Inputs, piece.Outputs);
    }

    public void Dispose()
    {
        _flow.Dispose();
        _unused?.Dispose();
    }

    private (TensorSet[], TensorSet[]) Piece(int steps)
    {
        TensorData Rows<T>(T[] buffer, int width)
            where T : unmanaged => TensorData.From(buffer.AsMemory(0, _batch * steps * width), _batch, steps, width);
        TensorSet Results(int order) => new()
        {
            [DnaOperator.LogLikelihood] = Rows(_logLikelihoods[order], 1),
            [DnaOperator.Logits] = Rows(_logits[order], _model.Tokens),
        };
        TensorSet Direction() => new() { [DnaOperator.Change] = Rows(_direction, Letters) };

        var values = new TensorSet
        {
            [DnaOperator.Codes] = Rows(_codes, 1).Reshape(_batch, steps),
            [DnaOperator.Change] = Rows(_zeros, Letters),
        };
        return _logits.Length switch
        {
            1 => ([values], [Results(0)]),
            2 => ([values, Direction()], [Results(0), Results(1)]),

            // Both directions are the same, so the second one's tangent is not kept.
            _ => ([values, Direction(), Direction()], [Results(0), Results(1), TensorSet.Empty, Results(2)]),
        };
    }
}

/// <summary>Where a causal model starts to read, from a state of zero.</summary>
internal readonly record struct CausalWindow(StrandView Strand, long Start)
{
    /// <summary>The last offset on the <see cref="DnaFlow.Grid"/> that is not past a place.</summary>
    public long GridBefore(long place) => (place - Start) / DnaFlow.Grid * DnaFlow.Grid;
}
