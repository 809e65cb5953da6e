namespace Pgf.Native.Kernels;

/// <summary>A function of one number.</summary>
internal enum MapFunction
{
    Identity,
    Negate,
    Square,
    Abs,
    Reciprocal,
    Sqrt,
    Exp,
    Log,
    Sigmoid,
    LogSigmoid,
    Softplus,
    Silu,
    Tanh,

    /// <summary>x + 1 where x is positive, and eˣ elsewhere.</summary>
    EluPlusOne,
}

/// <summary>How a map's result meets its second operand. In a tie, Max and Min take the first.</summary>
internal enum MapCombine
{
    None,
    Add,
    Subtract,
    Multiply,
    Divide,
    Max,
    Min,
}

/// <summary>
/// Y = Combine(Function(X), Other), element by element, so that a gate such as silu(z)·y is one pass.
/// </summary>
internal struct MapArgs
{
    public int Rows;
    public int Width;
    public MapFunction Function;
    public MapCombine Combine;
    public Operand X;
    public Operand Other;
    public Operand Y;
}
