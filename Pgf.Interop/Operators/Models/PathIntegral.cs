using System.Numerics.Tensors;
using Pgf.Graphs;

namespace Pgf.Models;

/// <summary>
/// Integrated gradients by Simpson's rule. Behind a norm nearly all the change lies close to a baseline of zero, so the
/// intervals are not even: the output at an interval's ends shows its error exactly, and the worst one is halved.
/// </summary>
internal sealed class PathIntegral
{
    /// <summary>For the sum of the intervals' errors, without their signs, as a share of the whole change.</summary>
    private const double Tolerance = 0.005;
    private const int LeastIntervals = 4, MostIntervals = 256;

    /// <summary>How far along the line each step is. Its gradient is that step's share of the slope.</summary>
    private const string Progress = "progress";

    private readonly DerivedOperator _onLine;
    private readonly TensorSet _tensors;
    private readonly CallOptions _options;
    private readonly long _length;
    private readonly int _steps;
    private readonly long _rows;
    private readonly long _row;

    public PathIntegral(
        Model model, LanguageModel kind, TensorData? start, TensorData end, long step, int output, CallOptions? options)
    {
        options ??= CallOptions.Default;
        var precision = options.Precision == Precision.Float64 ? Precision.Float64 : Precision.Float32;
        _options = options with { Precision = precision, TimeLast = false };
        (_length, _steps) = (end.Shape[^2], checked((int)(kind.IsCausal ? step + 1 : end.Shape[^2])));
        TensorData Opening(TensorData? rows) => TensorData.Generate<double>(
            rows is null ? (_, numbers) => numbers.Clear() : rows.CopyTo, _steps, model.InputWidth);
        _tensors = new() { ["start"] = Opening(start), ["end"] = Opening(end), [Progress] = Constant(0) };
        _onLine = new(model, "path", graph =>
        {
            Signal from = graph.PerStep("start", model.InputWidth), to = graph.PerStep("end", model.InputWidth);
            graph.Output("y", kind.Logits(from + ((to - from) * graph.PerStep(Progress))).Slice(output, 1), 1);
        });
        var y = _onLine.Build(new GraphSource(_tensors, model.Weights)).Outputs[0].Signal;
        (_rows, _row) = y.Extent == Extent.PerStep ? (_steps, step) : (1, 0);
        _tensors[Prefixes.Grad + "y"] = TensorData.Generate<float>(PickRow, _rows, 1);
    }

    public Attribution Integrate()
    {
        Point first = At(0), last = At(1);
        double change = last.Value - first.Value;
        List<Interval> intervals = [new(first, At(0.5), last)];
        while (intervals.Count < LeastIntervals || (intervals.Count < MostIntervals && !IsAccurate(intervals, change)))
        {
            var worst = intervals.Count < LeastIntervals ? intervals[0] : intervals.MaxBy(one => one.Error)!;
            intervals.Remove(worst);
            intervals.AddRange(Between(worst.Start, worst.Middle), Between(worst.Middle, worst.End));
        }

        double[] scores = new double[_length];
        var reached = scores.AsSpan(0, _steps);
        foreach (var (point, weight) in intervals.SelectMany(interval => interval.Terms))
            TensorPrimitives.MultiplyAdd(point.Slopes, weight, reached, reached);
        return new(scores, change, (2 * intervals.Count) + 1);
    }

    /// <summary>Halving cannot lessen the rounding of the outputs, which matters where the change is tiny.</summary>
    private bool IsAccurate(List<Interval> intervals, double change)
    {
        double rounding = (_options.Precision == Precision.Float64 ? 1e-15 : 1e-6)
            * intervals.Max(interval => Math.Abs(interval.Middle.Value));
        return intervals.Sum(interval => Math.Max(0, interval.Error - rounding)) <= Tolerance * Math.Abs(change);
    }

    private Interval Between(Point start, Point end) => new(start, At((start.Place + end.Place) / 2), end);

    private Point At(double place)
    {
        (double value, double[] slopes) = (0, new double[_steps]);
        void Keep(long start, ReadOnlySpan<double> y) =>
            value = _row >= start && _row < start + y.Length ? y[(int)(_row - start)] : value;
        _tensors[Progress] = Constant(place);
        var results = new TensorSet
        {
            ["y"] = TensorData.Observe<double>(Keep, _rows, 1),
            [Prefixes.Grad + Progress] = TensorData.From(slopes, _steps),
        };
        _onLine.EvaluateInto(Derivative.Grad, _tensors, results, _options);
        return new(place, value, slopes, slopes.Sum());
    }

    private TensorData Constant(double value) => TensorData.Generate<double>((_, row) => row.Fill(value), _steps);

    private void PickRow(long start, Span<float> cotangent)
    {
        cotangent.Clear();
        if (_row >= start && _row < start + cotangent.Length)
            cotangent[(int)(_row - start)] = 1;
    }

    private sealed record Point(double Place, double Value, double[] Slopes, double Slope);

    private sealed record Interval(Point Start, Point Middle, Point End)
    {
        public (Point Point, double Weight)[] Terms => [(Start, Sixth), (Middle, 4 * Sixth), (End, Sixth)];

        public double Error => Math.Abs(Terms.Sum(term => term.Weight * term.Point.Slope) - (End.Value - Start.Value));

        private double Sixth => (End.Place - Start.Place) / 6;
    }
}
