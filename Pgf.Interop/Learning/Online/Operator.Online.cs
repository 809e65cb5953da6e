namespace Pgf;

public abstract partial class Operator<TInputs>
{
    /// <summary>
    /// Starts an online gradient of ⟨g, y⟩, whose pieces each bring their part of the cotangent g. This is for
    /// <see cref="SelectiveScan"/> and the PGF layer, where it is exact.
    /// </summary>
    /// <param name="x">The inputs that have no time axis. They must not change while the flow lasts.</param>
    /// <param name="options">How it runs.</param>
    /// <exception cref="InputException">The operator is any other.</exception>
    public GradFlow<TInputs> StartGrad(TInputs? x = null, CallOptions? options = null) => new(this, null, x, options);
}
