namespace Pgf.Native.Kernels;

/// <summary>Y = X − log Σ exp X, for each row.</summary>
internal struct LogSoftmaxArgs
{
    public int Rows;
    public int Width;
    public Operand X;

    /// <summary>
    /// Optional: an int32 per row. Y then has that column alone. A negative target gives zero and passes no derivative,
    /// and one past the end gives NaN.
    /// </summary>
    public nint Targets;
    public Operand Y;
}
