namespace Pgf;

/// <summary>The five calls, for an operator F, directions v and w, and a cotangent g on the outputs.</summary>
public enum Derivative
{
    /// <summary>F(x).</summary>
    Run,

    /// <summary>Also DF(x)·v. It reads <c>tangent.NAME</c>, and writes <c>tangent.y</c>.</summary>
    Jvp,

    /// <summary>
    /// Also DF(x)·w and D²F(x)[v, w]. It reads <c>tangent2.NAME</c> too, and writes <c>tangent2.y</c> and
    /// <c>second.y</c>.
    /// </summary>
    Jvp2,

    /// <summary>∇⟨g, F(x)⟩. It reads <c>grad.y</c>, and writes <c>grad.NAME</c>.</summary>
    Grad,

    /// <summary>Also ∇²⟨g, F(x)⟩·v. It reads <c>tangent.NAME</c> too, and writes <c>hvp.NAME</c>.</summary>
    Hvp,
}
