namespace Pgf.Bench.Workloads;

/// <summary>An operator and its tensors, as Pgf, its baseline and its peers all get them.</summary>
/// <param name="Operator">A scan's name, or the kind of model that the weights make.</param>
/// <param name="Inputs">The point, with any directions and cotangents.</param>
/// <param name="Weights">A model's weights, or null for a scan.</param>
internal sealed record Problem(string Operator, TensorSet Inputs, TensorSet? Weights = null);

/// <summary>The five derivatives, and the other ways to call a model.</summary>
internal enum Call
{
    Run,
    Jvp,
    Jvp2,
    Grad,
    Hvp,

    /// <summary>The values, with all steps pushed to a flow at once.</summary>
    Push,

    /// <summary>The values, with one token pushed at a time.</summary>
    Step,
    OnlineGrad,
    HessianDiagonal,
}
