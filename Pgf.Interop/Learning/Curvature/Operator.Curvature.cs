using Pgf.Curvature;

namespace Pgf;

public abstract partial class Operator<TInputs>
{
    /// <summary>
    /// The exact diagonal of ∇²⟨g, F(x)⟩ by the per-channel parameters, in one forward pass: <c>A</c>, <c>D</c> and
    /// <c>delta_bias</c> of <see cref="SelectiveScan"/>, or <c>A_log</c>, <c>D</c> and <c>dt_proj.bias</c> of a PGF
    /// layer.
    /// </summary>
    /// <exception cref="InputException">The operator is any other.</exception>
    public TInputs HessianDiagonal(TInputs x, Outputs g, CallOptions? options = null)
    {
        var cotangents = g.Select(pair => KeyValuePair.Create(Prefixes.Grad + pair.Key, pair.Value));
        return ExactDiagonal.Compute<TInputs>(this, null, TensorSet.Of(x.Concat(cotangents)), options);
    }

    /// <summary>
    /// Hutchinson's estimate of that diagonal for any one tensor of any operator, with each entry's standard error.
    /// </summary>
    /// <param name="x">The inputs.</param>
    /// <param name="g">The cotangents.</param>
    /// <param name="name">The input or the weight.</param>
    /// <param name="probes">
    /// How many Hessian-vector products to take. The error falls as the square root of this.
    /// </param>
    /// <param name="seed">The same seed gives the same estimate.</param>
    /// <param name="options">How each product runs.</param>
    public (TensorData Estimate, TensorData StandardError) EstimateHessianDiagonal(
        TInputs x, Outputs g, string name, int probes, int seed = 0, CallOptions? options = null) =>
        Hutchinson.Estimate<TInputs>(
            this, x, name, probes, seed, options, (v, product) => HvpInto(x, g, v, product, options));
}
