namespace Pgf.Native.Kernels;

/// <summary>Each row of Y is the row of the table that its id names. An id outside the table gives NaN.</summary>
internal struct EmbedArgs
{
    public int Rows;
    public int Width;
    public int Vocabulary;

    /// <summary>The type of the table's value plane, as in <see cref="MatMulArgs.RightType"/>.</summary>
    public ElementType TableType;

    /// <summary>An int32 per row.</summary>
    public nint Ids;

    /// <summary><c>[Vocabulary, Width]</c>, and so is its cotangent.</summary>
    public Operand Table;
    public Operand Y;
}
