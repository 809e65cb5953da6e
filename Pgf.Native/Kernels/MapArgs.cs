using System.Runtime.CompilerServices;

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

/// <summary>One step of a map: v ← Combine(Function(v), Other). The default does nothing.</summary>
internal struct MapLink(MapFunction function, MapCombine combine = MapCombine.None, Operand other = default)
{
    public MapFunction Function = function;
    public MapCombine Combine = combine;
    public Operand Other = other;

    public readonly bool IsIdentity => Function == MapFunction.Identity && Combine == MapCombine.None;
}

/// <summary>The links of a map, in the order in which they apply.</summary>
[InlineArray(MapArgs.MostLinks)]
internal struct MapLinks
{
    private MapLink _first;
}

/// <summary>
/// Takes each element of X through a chain of links to Y, in one pass over memory. Y may be any of the inputs. The
/// adjoint takes chains of one link, such as the gate silu(z)·y.
/// </summary>
internal struct MapArgs
{
    public const int MostLinks = 4;

    public int Rows;
    public int Width;
    public Operand X;
    public MapLinks Links;
    public Operand Y;

    /// <summary>Optional.</summary>
    public NonFiniteFlags Screen;

    /// <summary>The first link's function.</summary>
    public MapFunction Function { readonly get => Links[0].Function; set => Links[0].Function = value; }

    /// <summary>The first link's combination.</summary>
    public MapCombine Combine { readonly get => Links[0].Combine; set => Links[0].Combine = value; }

    /// <summary>The first link's second operand.</summary>
    public Operand Other { readonly get => Links[0].Other; set => Links[0].Other = value; }

    /// <summary>How many links there are up to the last that does something.</summary>
    public readonly int Length
    {
        get
        {
            int length = MostLinks;
            while (length > 0 && Links[length - 1].IsIdentity)
                length--;
            return length;
        }
    }
}
