namespace Pgf.Native.Kernels;

/// <summary>Adds all rows of X to the one row of Y, plane by plane: the adjoint of repeating a row.</summary>
internal struct SumRowsArgs
{
    public int Rows;
    public int Width;
    public Operand X;
    public Operand Y;
}
