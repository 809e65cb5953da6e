using Pgf.Calls;
using Pgf.Execution;
using Pgf.Native;

namespace Pgf;

/// <summary>
/// An operator whose inputs, directions and gradients are each a <typeparamref name="TInputs"/>. A tensor that a
/// direction leaves out is zero, and costs nothing.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Naming", "CA1716", Justification = "It is the field's own word.")]
public abstract partial class Operator<TInputs> : Operator
    where TInputs : TensorSet, new()
{
    private protected Operator(
        Device device, IReadOnlyDictionary<string, TensorData>? weights = null, ResidentWeights? resident = null)
        : base(device, weights, resident)
    {
    }

    /// <summary>F(x).</summary>
    public Outputs Run(TInputs x, CallOptions? options = null) =>
        Plane<Outputs>(Compute(new(JetKind.Real, x), options), 0);

    /// <summary>F(x) and the Jacobian-vector product DF(x)·v.</summary>
    public (Outputs Value, Outputs Tangent) Jvp(TInputs x, TInputs v, CallOptions? options = null)
    {
        var results = Compute(new(JetKind.Dual, x, v), options);
        return (Plane<Outputs>(results, 0), Plane<Outputs>(results, 1));
    }

    /// <summary>
    /// F(x) and DF(x)·v for each of many directions: a block of the Jacobian. Four share each pass's values.
    /// </summary>
    public (Outputs Value, IReadOnlyList<Outputs> Tangents) JvpMany(
        TInputs x, IEnumerable<TInputs> directions, CallOptions? options = null)
    {
        Outputs? value = null;
        var tangents = new List<Outputs>();
        foreach (TensorSet[] group in directions.Cast<TensorSet>().Chunk(JetKind.Fan.Planes() - 1))
        {
            var evaluation = new Evaluation(
                this, new(group.Length == 1 ? JetKind.Dual : JetKind.Fan, x, group), options);
            var results = evaluation.RunToMemory(
                result => result.Plane == 0 ? value is null : result.Plane <= group.Length);
            value ??= Plane<Outputs>(results, 0);
            tangents.AddRange(group.Select((_, index) => Plane<Outputs>(results, index + 1)));
        }

        return (value ?? Run(x, options), tangents);
    }

    /// <summary>F(x), DF(x)·v, DF(x)·w and the second derivative D²F(x)[v, w], in one forward pass.</summary>
    public (Outputs Value, Outputs Tangent, Outputs Tangent2, Outputs Second) Jvp2(
        TInputs x, TInputs v, TInputs w, CallOptions? options = null)
    {
        var results = Compute(new(JetKind.HyperDual, x, v, w), options);
        return (Plane<Outputs>(results, 0), Plane<Outputs>(results, 1), Plane<Outputs>(results, 2),
            Plane<Outputs>(results, 3));
    }

    /// <summary>F(x) and the gradient ∇⟨g, F(x)⟩ with respect to every input and weight.</summary>
    public (Outputs Value, TInputs Gradient) Grad(TInputs x, Outputs g, CallOptions? options = null)
    {
        var results = Compute(new(JetKind.Real, x) { Cotangents = g }, options);
        return (Plane<Outputs>(results, 0), Plane<TInputs>(results, 0, cotangent: true));
    }

    /// <summary>
    /// Computes only those parts of ∇⟨g, F(x)⟩ that <paramref name="gradient"/> has a tensor for, into them.
    /// </summary>
    public void GradInto(TInputs x, Outputs g, TInputs gradient, CallOptions? options = null) =>
        EvaluateInto(new(JetKind.Real, x) { Cotangents = g }, gradient.Under(Prefixes.Grad), options);

    /// <summary>F(x), the gradient, and the Hessian-vector product ∇²⟨g, F(x)⟩·v.</summary>
    public (Outputs Value, TInputs Gradient, TInputs Product) Hvp(
        TInputs x, Outputs g, TInputs v, CallOptions? options = null)
    {
        var results = Compute(new(JetKind.Dual, x, v) { Cotangents = g }, options);
        return (Plane<Outputs>(results, 0), Plane<TInputs>(results, 0, cotangent: true),
            Plane<TInputs>(results, 1, cotangent: true));
    }

    /// <summary>
    /// Computes only those parts of ∇²⟨g, F(x)⟩·v that <paramref name="product"/> has a tensor for, into them.
    /// </summary>
    public void HvpInto(TInputs x, Outputs g, TInputs v, TInputs product, CallOptions? options = null) =>
        EvaluateInto(new(JetKind.Dual, x, v) { Cotangents = g }, product.Under(Prefixes.Hvp), options);

    private static TSet Plane<TSet>(Dictionary<Result, TensorData> results, int plane, bool cotangent = false)
        where TSet : TensorSet, new()
    {
        var set = new TSet();
        foreach (var (result, tensor)
            in results.Where(pair => pair.Key.Plane == plane && pair.Key.IsCotangent == cotangent))
        {
            set[result.Name] = tensor;
        }

        return set;
    }

    private Dictionary<Result, TensorData> Compute(Request request, CallOptions? options) =>
        new Evaluation(this, request, options).RunToMemory();
}
