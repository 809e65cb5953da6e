using Pgf.Calls;
using Pgf.Graphs;
using Pgf.Graphs.Nodes;
using Pgf.Native;
using Pgf.Tensors;

namespace Pgf.Training;

/// <summary>
/// An operator and a loss at one point. The loss is more nodes on the operator's graph, its cotangent is generated, and
/// its value is summed in float64 as the tiles pass, so nothing here grows with the length.
/// </summary>
internal sealed class LossCall
{
    /// <summary>The output that is summed: each step's terms added up.</summary>
    private const string Total = "loss";

    /// <summary>
    /// The output that is differentiated: each step's share of the mean. A cotangent of 1 / steps on the other one
    /// would cross to the device in the storage type, and underflow float16.
    /// </summary>
    private const string Share = "share of the loss";

    private readonly Operator _source;
    private readonly Loss _loss;
    private readonly TensorSet _inputs;
    private readonly CallOptions _options;
    private readonly Graph _graph;
    private readonly long[] _shape;
    private readonly double _termWeight;

    public LossCall(Operator source, Loss loss, TensorSet x, TensorData? targets, CallOptions? options)
    {
        (_source, _loss, _options) = (source, loss, options ?? CallOptions.Default);
        _inputs = TensorSet.Of(x);
        _inputs.Put(Loss.Targets, targets ?? x.Find(Loss.Targets));
        _graph = new Graph(new GraphSource(_inputs, source.Weights) { TimeLast = _options.TimeLast });
        source.Define(_graph);
        var terms = loss.Extend(_graph);
        bool isPerStep = terms.Extent == Extent.PerStep;
        _shape = isPerStep ? [_graph.Batch, _graph.Length] : [_graph.Batch];
        var mask = isPerStep && _graph.Mask() is not null ? _inputs[Graph.MaskName] : null;
        Steps = loss.CountRows(Shapes.Count(_shape), _inputs.Find(Loss.Targets), mask);
        _termWeight = Steps == 0 ? 0 : 1 / ((double)Steps * terms.Width);
    }

    /// <summary>The rows that count towards the mean.</summary>
    public long Steps { get; }

    /// <summary>
    /// What all sequences share and is not frozen: the weights that are read, or a scan's parameters.
    /// </summary>
    public IEnumerable<GraphInput> Parameters => _graph.Inputs.Where(
        input => input is { Name: { } name, Signal.Extent: Extent.Shared } && !_options.IsFrozen(name));

    /// <summary>Room for a derivative by each of the <see cref="Parameters"/>.</summary>
    public TSet NewParameters<TSet>()
        where TSet : TensorSet, new()
    {
        var set = new TSet();
        foreach (var input in Parameters)
            set[input.Name!] = TensorData.Zeros(_options.Precision.ArithmeticType(), input.Tensor.Shape);
        return set;
    }

    public double Value() => Run(new(JetKind.Real, _inputs), []);

    /// <summary>Fills the tensors of <paramref name="gradient"/>, and returns the value, as products do.</summary>
    public double Grad(TensorSet gradient) => Run(Backwards(JetKind.Real), gradient.Under(Prefixes.Grad));

    public double Hvp(TensorSet v, TensorSet product, TensorSet? gradient = null) => Run(
        Backwards(JetKind.Dual, v),
        product.Under(Prefixes.Hvp).Concat((gradient ?? TensorSet.Empty).Under(Prefixes.Grad)));

    public double GaussNewton(TensorSet v, TensorSet product) => Run(
        Backwards(JetKind.Dual, v), product.Under(Prefixes.Hvp), y => y.Graph.Add(new LinearizeNode(y)));

    private Request Backwards(JetKind jet, params TensorSet[] directions) => new(jet, _inputs, directions)
    {
        Cotangents = new() { [Share] = TensorData.Generate<float>((_, ones) => ones.Fill(1), _shape) },
    };

    private double Run(
        Request request, IEnumerable<KeyValuePair<string, TensorData>> derivatives, Func<Signal, Signal>? link = null)
    {
        double sum = 0;
        var results = TensorSet.Of(derivatives);
        results[Total] = TensorData.Observe<double>(
            (_, totals) =>
            {
                foreach (double total in totals)
                    sum += total;
            },
            _shape);
        var extended = new DerivedOperator(_source, _loss.Name, graph =>
        {
            _source.Define(graph);
            var terms = _loss.Extend(graph, link);
            var total = terms.Sum(terms.Width);
            graph.Output(Total, total);
            if (request.Cotangents is not null)
                graph.Output(Share, total * _termWeight);
        });
        extended.EvaluateInto(request, results, _options);
        return sum * _termWeight;
    }
}
