using Pgf.Curvature;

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

    /// <summary>As <see cref="Operator{TInputs}.EstimateHessianDiagonal"/>, for any loss.</summary>
    public (TensorData Estimate, TensorData StandardError) EstimateHessianDiagonal(
        TInputs x, TensorData? targets, string name, int probes, int seed = 0, CallOptions? options = null) =>
        Hutchinson.Estimate<TInputs>(
            _source, x, name, probes, seed, options, (v, product) => HvpInto(x, targets, v, product, options));
}
