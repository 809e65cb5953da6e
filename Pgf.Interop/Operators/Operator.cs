using Pgf.Calls;
using Pgf.Execution;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;
using Pgf.Scans;

namespace Pgf;

/// <summary>
/// A function from named tensors to named tensors, with exact derivatives in memory that does not grow with the
/// sequence. This base takes tensors by the names that files use; <see cref="Operator{TInputs}"/> adds typed calls.
/// Any number of threads may call one operator at once.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Naming", "CA1716", Justification = "It is the field's own word.")]
public abstract class Operator
{
    private protected Operator(
        Device device, IReadOnlyDictionary<string, TensorData>? weights = null, ResidentWeights? resident = null)
    {
        ArgumentNullException.ThrowIfNull(device);
        Device = device;
        Weights = weights ?? TensorSet.Empty;
        Resident = resident ?? new ResidentWeights(device.Backend);
    }

    /// <summary>The names by which <see cref="Open"/> knows the scans.</summary>
    public static IReadOnlyList<string> ScanNames { get; } = [.. ScanCatalog.Names];

    /// <summary>Where it runs.</summary>
    public Device Device { get; }

    /// <summary>The tensors that the operator holds itself, by name. A scan holds none.</summary>
    public IReadOnlyDictionary<string, TensorData> Weights { get; }

    internal ResidentWeights Resident { get; }

    /// <summary>The operator's name and options. A saved state resumes only where this is the same.</summary>
    internal abstract string Signature { get; }

    /// <summary>How many steps must be known before the first can be computed.</summary>
    internal virtual int OpeningSteps => 0;

    /// <summary>A scan by its name, or else the <see cref="Model"/> at a path, which the caller disposes of.</summary>
    /// <param name="nameOrPath">One of <see cref="ScanNames"/>, or a checkpoint.</param>
    /// <param name="device">Where it runs.</param>
    /// <param name="options">
    /// A scan's options as text, such as <c>zoh</c> for <c>discretization</c>; or keys of a model's config.
    /// </param>
    public static Operator Open(
        string nameOrPath, Device device, IReadOnlyDictionary<string, string>? options = null) =>
        ScanCatalog.Open(nameOrPath, device, options ?? new Dictionary<string, string>());

    /// <summary>Makes a call on tensors named as in a file, and returns all its results in memory.</summary>
    public TensorSet Evaluate(
        Derivative derivative, IReadOnlyDictionary<string, TensorData> tensors, CallOptions? options = null) =>
        TensorSet.Of(new Evaluation(this, Request.Parse(derivative, tensors), options).RunToMemory()
            .Select(pair => KeyValuePair.Create(pair.Key.FullName, pair.Value)));

    /// <summary>What <see cref="Evaluate"/> would return, found without computing it.</summary>
    public IReadOnlyList<(string Name, ElementType Type, long[] Shape)> ListResults(
        Derivative derivative, IReadOnlyDictionary<string, TensorData> tensors, CallOptions? options = null) =>
        [.. new Evaluation(this, Request.Parse(derivative, tensors), options).DefinedResults
            .Select(result => (result.FullName, result.Type, result.Shape))];

    /// <summary>Makes a call, and computes only the results named, each into the caller's tensor.</summary>
    public void EvaluateInto(
        Derivative derivative,
        IReadOnlyDictionary<string, TensorData> tensors,
        IReadOnlyDictionary<string, TensorData> results,
        CallOptions? options = null) => EvaluateInto(Request.Parse(derivative, tensors), results, options);

    /// <summary>
    /// Makes a call, and streams all its results to a file. An existing file is replaced only on success.
    /// </summary>
    /// <param name="derivative">The call.</param>
    /// <param name="tensors">Its tensors, such as those of a <see cref="TensorFile"/>.</param>
    /// <param name="path">A <c>.safetensors</c> or <c>.npz</c> file.</param>
    /// <param name="options">How it runs.</param>
    public void EvaluateToFile(
        Derivative derivative, IReadOnlyDictionary<string, TensorData> tensors, string path,
        CallOptions? options = null)
    {
        var evaluation = new Evaluation(this, Request.Parse(derivative, tensors), options);
        using var writer = evaluation.CreateFile(path);
        evaluation.Run(result => writer.Tensors.GetValueOrDefault(result.FullName));
        writer.Commit();
    }

    /// <summary>Declares the inputs, composes the formula and names the outputs.</summary>
    internal abstract void Define(Graph graph);

    /// <summary>
    /// The name and row width of the one per-step input that a span of numbers, or of ids, stands for.
    /// </summary>
    internal virtual (string Name, int Width) SpanInput(bool ids) =>
        throw new InputException($"{GetType().Name} has no single input of this kind. Push its tensors by name.");

    internal Graph Build(GraphSource source)
    {
        var graph = new Graph(source);
        Define(graph);
        graph.Seal();
        return graph;
    }

    internal Executor CreateExecutor(Plan plan, long longestTile, CallOptions options) =>
        new(new KernelSchedule(plan, Device.Backend, longestTile, options.TileSteps), Resident, options);

    internal void EvaluateInto(Request request, IReadOnlyDictionary<string, TensorData> results, CallOptions? options)
    {
        bool Wants(string name) =>
            results.ContainsKey(Prefixes.Grad + name) || results.ContainsKey(Prefixes.Hvp + name);
        bool WantsOutput(string name) => Enumerable.Range(0, request.Jet.Planes())
            .Any(plane => results.ContainsKey(Prefixes.Of(plane, isCotangent: false) + name));
        request = request with { WantsGradient = Wants, WantsOutput = WantsOutput };
        var evaluation = new Evaluation(this, request, options);
        var known = evaluation.Results.Select(result => result.FullName).ToHashSet();
        foreach (string name in results.Keys.Where(name => !known.Contains(name)))
            throw Graph.Unknown("", name, known.Concat(evaluation.Graph.SignalNames));
        evaluation.Run(result => results.GetValueOrDefault(result.FullName));
    }
}
