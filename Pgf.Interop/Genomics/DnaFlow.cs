using System.Numerics.Tensors;

namespace Pgf.Genomics;

/// <summary>
/// A <see cref="DnaModel"/> on its way along a record, with buffers for one piece. It carries the value and, up to
/// its order, derivatives in one direction.
/// </summary>
internal sealed class DnaFlow : IDisposable
{
    /// <summary>The scan's chunk. A run that is cut only at its multiples rounds just as an uncut one does.</summary>
    public const int Grid = 32;

    private const int Letters = DnaModel.Letters;

    private readonly Flow _flow;
    private readonly int _tokens;
    private readonly int[] _codes;
    private readonly float[] _zeros;
    private readonly float[] _direction;
    private readonly double[][] _logLikelihoods;
    private readonly double[][] _logits;
    private readonly double[] _totals;
    private readonly Dictionary<int, (TensorSet[] Inputs, TensorSet[] Outputs)> _pieces = [];

    /// <param name="model">What it computes.</param>
    /// <param name="order">The highest derivative: 0, 1 or 2.</param>
    /// <param name="capacity">The most bases in a piece. By default, enough for many tiles.</param>
    public DnaFlow(DnaModel model, int order, int? capacity = null)
    {
        _tokens = model.Tokens;
        Capacity = capacity ?? (Grid * Math.Clamp((1 << 15) / _tokens, 1, 384));
        var options = model.Options with { TileSteps = model.Options.TileSteps ?? capacity };
        _flow = order switch
        {
            0 => model.Operator.StartRun(options: options),
            1 => model.Operator.StartJvp(options: options),
            _ => model.Operator.StartJvp2(options: options),
        };
        _codes = new int[Capacity];
        (_zeros, _direction) = (new float[Capacity * Letters], new float[Capacity * Letters]);
        _totals = new double[order + 1];
        _logLikelihoods = [.. _totals.Select(_ => new double[Capacity])];
        _logits = [.. _totals.Select(_ => new double[Capacity * _tokens])];

        // An empty piece settles the shapes, so that a fork can start at the first base.
        Push(0);
    }

    public int Capacity { get; }

    /// <summary>The bases read so far, which is the place of the next one.</summary>
    public long Position => _flow.Steps;

    /// <summary>Whether the first derivative is exactly zero from here on.</summary>
    public bool TangentHasVanished => _flow.StateMagnitude(plane: 1) == 0;

    /// <summary>A derivative of the log-likelihood of the bases since the last fork.</summary>
    public double Total(int order) => _totals[order];

    /// <summary>A derivative of the logits at a step of the last piece.</summary>
    public ReadOnlySpan<double> Logits(int order, int step) => _logits[order].AsSpan(step * _tokens, _tokens);

    /// <summary>Goes on from where another flow stands. Derivatives that it lacks start at zero.</summary>
    public void ForkFrom(DnaFlow other)
    {
        _flow.ForkFrom(other._flow);
        Array.Clear(_totals);
    }

    /// <summary>Reads a record's bases from <see cref="Position"/> up to <paramref name="end"/>.</summary>
    public void AdvanceTo(GenomeRecord record, long end, Action<int>? advanced = null)
    {
        while (Position < end)
        {
            int steps = (int)Math.Min(Capacity, end - Position);
            Read(record, Position, steps);
            advanced?.Invoke(steps);
        }
    }

    /// <summary>Advances to the last place on the <see cref="Grid"/> that is not past a base.</summary>
    public void Approach(GenomeRecord record, long place, Action<int>? advanced = null) =>
        AdvanceTo(record, place - (place % Grid), advanced);

    /// <summary>Takes one piece of a record. Its first bases may move, in the direction of others.</summary>
    public void Read(GenomeRecord record, long start, int steps, ReadOnlySpan<char> towards = default)
    {
        record.ReadCodes(start, _codes.AsSpan(0, steps));
        int moved = Math.Min(steps, towards.Length);
        for (int step = 0; step < moved; step++)
        {
            _direction[(step * Letters) + Bases.Index(towards[step])] += 1;
            _direction[(step * Letters) + _codes[step]] -= 1;
        }

        Push(steps);
        Array.Clear(_direction, 0, moved * Letters);
    }

    /// <summary>Takes any number of bases that are not the genome's.</summary>
    public void Insert(string bases)
    {
        for (int start = 0; start < bases.Length; start += Capacity)
        {
            int steps = Math.Min(Capacity, bases.Length - start);
            for (int step = 0; step < steps; step++)
                _codes[step] = Bases.Index(bases[start + step]);
            Push(steps);
        }
    }

    public void Dispose() => _flow.Dispose();

    private void Push(int steps)
    {
        if (!_pieces.TryGetValue(steps, out var piece))
            _pieces[steps] = piece = Piece(steps);
        _flow.Push(piece.Inputs, piece.Outputs);
        for (int order = 0; order < _totals.Length; order++)
            _totals[order] += TensorPrimitives.Sum<double>(_logLikelihoods[order].AsSpan(0, steps));
    }

    private (TensorSet[], TensorSet[]) Piece(int steps)
    {
        TensorData Rows<T>(T[] buffer, int width)
            where T : unmanaged => TensorData.From(buffer.AsMemory(0, steps * width), steps, width);
        TensorSet Results(int order) => new()
        {
            [DnaModel.LogLikelihood] = Rows(_logLikelihoods[order], 1),
            [DnaModel.Logits] = Rows(_logits[order], _tokens),
        };

        var values = new TensorSet
        {
            [DnaModel.Codes] = Rows(_codes, 1).Reshape(steps),
            [DnaModel.Change] = Rows(_zeros, Letters),
        };
        var direction = new TensorSet { [DnaModel.Change] = Rows(_direction, Letters) };
        return _totals.Length switch
        {
            1 => ([values], [Results(0)]),
            2 => ([values, direction], [Results(0), Results(1)]),

            // Both directions are the same, so the second one's tangent is not kept.
            _ => ([values, direction, direction], [Results(0), Results(1), TensorSet.Empty, Results(2)]),
        };
    }
}
