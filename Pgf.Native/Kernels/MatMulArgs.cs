namespace Pgf.Native.Kernels;

/// <summary>
/// Y = Activation(Left · Right + Bias) + Addend, over jets: planes combine as <see cref="Jets.ProductPlane"/> says, and
/// a term with an absent plane costs nothing. Without an activation, the adjoint is two more products.
/// </summary>
internal struct MatMulArgs
{
    public int Rows;
    public int Columns;
    public int Depth;

    /// <summary>
    /// Whether Left is stored <c>[Depth, Rows]</c> rather than <c>[Rows, Depth]</c>. Never with Right's flag.
    /// </summary>
    public bool LeftTransposed;

    /// <summary>
    /// Whether Right is stored <c>[Columns, Depth]</c>, as a layer's weight is, not <c>[Depth, Columns]</c>.
    /// </summary>
    public bool RightTransposed;

    /// <summary>
    /// Whether Right stays as it is until the queue forgets its constants, so a repacked copy can serve.
    /// </summary>
    public bool RightIsConstant;

    /// <summary>
    /// The type of Right's value plane: the queue's, or under float32 a half type. The stride counts bytes of the
    /// queue's type, so a half plane's rows lie half as far apart.
    /// </summary>
    public ElementType RightType;
    public Operand Left;
    public Operand Right;

    /// <summary>Optional: one repeated row.</summary>
    public Operand Bias;

    /// <summary>Unless it is the identity, Y must have every plane that is not zero: it holds the sums.</summary>
    public MapFunction Activation;

    /// <summary>Optional: a residual, or without an activation Y itself.</summary>
    public Operand Addend;
    public Operand Y;

    /// <summary>Optional.</summary>
    public NonFiniteFlags Screen;

    /// <summary>The bytes from one row of a plane of Right to the next.</summary>
    public readonly long RightStride(int plane) => plane == 0 && RightType.IsHalf() ? Right.Stride / 2 : Right.Stride;
}
