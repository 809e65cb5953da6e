namespace Pgf;

public sealed partial class Objective<TInputs>
{
    /// <summary>Starts an online gradient of the loss, whose pieces each bring their targets.</summary>
    /// <inheritdoc cref="Operator{TInputs}.StartGrad"/>
    public GradFlow<TInputs> StartGrad(TInputs? x = null, CallOptions? options = null) =>
        new(_source, _loss, x, options);
}
