namespace Pgf.Native.Kernels;

/// <summary>
/// Moves the columns of each row, plane by plane. With x(i, j) = X[i·OuterStep + j·InnerStep] for i below
/// <see cref="Outer"/> and j below <see cref="Inner"/>, a gather gives Y[i·Inner + j] = x(i, j): a copy, a transpose or
/// a repeat. A reduction gives Y[i] = Σⱼ x(i, j). Each is the adjoint of one of these.
/// </summary>
internal struct RegroupArgs
{
    public int Rows;
    public int Outer;
    public int Inner;

    /// <summary>In a gather it may be negative, which reverses the order of the runs.</summary>
    public int OuterStep;
    public int InnerStep;

    /// <summary>Whether to add to Y rather than overwrite it.</summary>
    public bool Accumulate;
    public Operand X;
    public Operand Y;
}
