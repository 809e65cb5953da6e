using Pgf.Training;

namespace Pgf;

/// <summary>
/// An operator and a <see cref="Loss"/>: one number, ℓ(F(x), targets), with exact derivatives in memory that
/// does not grow with the sequence. Derivatives are by the tensors that all sequences share: a model's weights, or a
/// scan's parameters. The calls that end in <c>Into</c> take any other choice, such as the input.
/// </summary>
public sealed partial class Objective<TInputs>
    where TInputs : TensorSet, new()
{
    private readonly Operator _source;
    private readonly Loss _loss;

    internal Objective(Operator source, Loss loss) => (_source, _loss) = (source, loss);

    /// <summary>The loss.</summary>
    /// <param name="x">The operator's inputs.</param>
    /// <param name="targets">What the loss compares the output with, or null for a loss that takes nothing.</param>
    /// <param name="options">How it runs.</param>
    public double Value(TInputs x, TensorData? targets, CallOptions? options = null) => At(x, targets, options).Value();

    /// <summary>The loss and its gradient.</summary>
    public (double Value, TInputs Gradient) Grad(TInputs x, TensorData? targets, CallOptions? options = null)
    {
        var call = At(x, targets, options);
        var gradient = call.NewParameters<TInputs>();
        return (call.Grad(gradient), gradient);
    }

    /// <summary>The loss. The gradient's parts that <paramref name="gradient"/> has tensors for go there.</summary>
    public double GradInto(TInputs x, TensorData? targets, TInputs gradient, CallOptions? options = null) =>
        At(x, targets, options).Grad(gradient);

    /// <summary>The loss, its gradient, and its full Hessian times <paramref name="v"/>.</summary>
    public (double Value, TInputs Gradient, TInputs Product) Hvp(
        TInputs x, TensorData? targets, TInputs v, CallOptions? options = null)
    {
        var call = At(x, targets, options);
        var (gradient, product) = (call.NewParameters<TInputs>(), call.NewParameters<TInputs>());
        return (call.Hvp(v, product, gradient), gradient, product);
    }

    /// <summary>The loss. The parts of Hessian·v that <paramref name="product"/> has tensors for go there.</summary>
    public double HvpInto(TInputs x, TensorData? targets, TInputs v, TInputs product, CallOptions? options = null) =>
        At(x, targets, options).Hvp(v, product);

    /// <summary>
    /// The loss, and JᵀHJ·v, with J the operator's Jacobian and H the loss's Hessian by the output. For a convex
    /// loss this matrix is positive semi-definite, which the full Hessian need not be.
    /// </summary>
    public (double Value, TInputs Product) GaussNewton(
        TInputs x, TensorData? targets, TInputs v, CallOptions? options = null)
    {
        var call = At(x, targets, options);
        var product = call.NewParameters<TInputs>();
        return (call.GaussNewton(v, product), product);
    }

    /// <summary>The loss. The parts of JᵀHJ·v that <paramref name="product"/> has tensors for go there.</summary>
    public double GaussNewtonInto(
        TInputs x, TensorData? targets, TInputs v, TInputs product, CallOptions? options = null) =>
        At(x, targets, options).GaussNewton(v, product);

    private LossCall At(TInputs x, TensorData? targets, CallOptions? options) =>
        new(_source, _loss, x, targets, options);
}
