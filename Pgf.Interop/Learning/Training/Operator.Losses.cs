namespace Pgf;

public abstract partial class Operator<TInputs>
{
    /// <summary>This operator followed by a loss on its output <c>y</c>.</summary>
    public Objective<TInputs> WithLoss(Loss loss) => new(this, loss ?? throw new ArgumentNullException(nameof(loss)));
}
