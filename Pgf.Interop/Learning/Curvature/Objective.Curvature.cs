using Pgf.Curvature;
using Pgf.Training;

namespace Pgf;

public sealed partial class Objective<TInputs>
{
    /// <summary>
    /// As <see cref="Operator{TInputs}.HessianDiagonal"/>, for a loss with one term for each element of <c>y</c>.
    /// </summary>
    /// <exception cref="InputException">The operator or the loss mixes channels, as cross-entropy does.</exception>
    public TInputs HessianDiagonal(TInputs x, TensorData? targets, CallOptions? options = null)
    {
        var tensors = TensorSet.Of(x);
        tensors.Put(Loss.Targets, targets ?? x.Find(Loss.Targets));
        return ExactDiagonal.Compute<TInputs>(_source, _loss, tensors, options);
    }

    /// <summary>The greatest eigenvalues of the loss's Hessian by the weights, from the top down, by Lanczos.</summary>
    /// <param name="x">The operator's inputs.</param>
    /// <param name="targets">What the loss compares the output with.</param>
    /// <param name="count">How many. A repeated eigenvalue shows once, so there may be fewer.</param>
    /// <param name="seed">The same seed gives the same digits.</param>
    /// <param name="options">How each Hessian-vector product runs. Frozen weights are left out.</param>
    public double[] HessianEigenvalues(
        TInputs x, TensorData? targets, int count = 1, int seed = 0, CallOptions? options = null)
    {
        var call = At(x, targets, options);
        var layout = new WeightLayout(call.NewParameters<TensorSet>());
        return Lanczos.GreatestEigenvalues(
            layout.Count, count, seed, (v, product) => call.Hvp(layout.Views(v), layout.Views(product)));
    }

    /// <summary>As <see cref="Operator{TInputs}.EstimateHessianDiagonal"/>, for any loss.</summary>
    public (TensorData Estimate, TensorData StandardError) EstimateHessianDiagonal(
        TInputs x, TensorData? targets, string name, int probes, int seed = 0, CallOptions? options = null) =>
        Hutchinson.Estimate<TInputs>(
            _source, x, name, probes, seed, options, (v, product) => HvpInto(x, targets, v, product, options));
}
