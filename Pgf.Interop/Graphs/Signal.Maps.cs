using Pgf.Graphs.Nodes;
using Pgf.Native.Kernels;

namespace Pgf;

// Pointwise maps. In a pair, a weight is repeated for every step, and a single column across the other's width.
public sealed partial class Signal
{
    /// <summary>The pointwise sum. A weight serves every step, and a single column all columns.</summary>
    public static Signal operator +(Signal a, Signal b) => a.Combine(MapCombine.Add, b);

    /// <summary>The pointwise difference. A weight serves every step, and a single column all columns.</summary>
    public static Signal operator -(Signal a, Signal b) => a.Combine(MapCombine.Subtract, b);

    /// <summary>The pointwise product. A weight serves every step, and a single column all columns.</summary>
    public static Signal operator *(Signal a, Signal b) => a.Combine(MapCombine.Multiply, b);

    /// <summary>The pointwise quotient. A weight serves every step, and a single column all columns.</summary>
    public static Signal operator /(Signal a, Signal b) => a.Combine(MapCombine.Divide, b);

    /// <summary>The sum of each column and a constant.</summary>
    public static Signal operator +(Signal a, double b) => a + a.Constant(b);

    /// <summary>The difference of each column and a constant.</summary>
    public static Signal operator -(Signal a, double b) => a - a.Constant(b);

    /// <summary>The product of each column and a constant.</summary>
    public static Signal operator *(Signal a, double b) => a * a.Constant(b);

    /// <summary>The quotient of each column and a constant.</summary>
    public static Signal operator /(Signal a, double b) => a / a.Constant(b);

    /// <summary>The sum of a constant and each column.</summary>
    public static Signal operator +(double a, Signal b) => b.Constant(a) + b;

    /// <summary>The difference of a constant and each column.</summary>
    public static Signal operator -(double a, Signal b) => b.Constant(a) - b;

    /// <summary>The product of a constant and each column.</summary>
    public static Signal operator *(double a, Signal b) => b.Constant(a) * b;

    /// <summary>The quotient of a constant and each column.</summary>
    public static Signal operator /(double a, Signal b) => b.Constant(a) / b;

    /// <summary>The negative.</summary>
    public static Signal operator -(Signal x) => x.Map(MapFunction.Negate);

    /// <summary>x².</summary>
    public Signal Square() => Map(MapFunction.Square);

    /// <summary>|x|.</summary>
    public Signal Abs() => Map(MapFunction.Abs);

    /// <summary>√x.</summary>
    public Signal Sqrt() => Map(MapFunction.Sqrt);

    /// <summary>eˣ.</summary>
    public Signal Exp() => Map(MapFunction.Exp);

    /// <summary>The natural logarithm.</summary>
    public Signal Log() => Map(MapFunction.Log);

    /// <summary>σ(x) = 1/(1 + e⁻ˣ).</summary>
    public Signal Sigmoid() => Map(MapFunction.Sigmoid);

    /// <summary>log σ(x), which stays accurate where σ(x) rounds to 0 or 1.</summary>
    public Signal LogSigmoid() => Map(MapFunction.LogSigmoid);

    /// <summary>log(1 + eˣ).</summary>
    public Signal Softplus() => Map(MapFunction.Softplus);

    /// <summary>x·σ(x).</summary>
    public Signal Silu() => Map(MapFunction.Silu);

    /// <summary>The hyperbolic tangent.</summary>
    public Signal Tanh() => Map(MapFunction.Tanh);

    /// <summary>The greater of each pair. In a tie, the derivative is this signal's.</summary>
    public Signal Max(Signal other) => Combine(MapCombine.Max, other);

    /// <summary>Each column, raised to a floor.</summary>
    public Signal Max(double other) => Max(Constant(other));

    /// <summary>The lesser of each pair. In a tie, the derivative is this signal's.</summary>
    public Signal Min(Signal other) => Combine(MapCombine.Min, other);

    /// <summary>Each column, lowered to a ceiling.</summary>
    public Signal Min(double other) => Min(Constant(other));

    /// <summary>combine(function(this), other), in one pass.</summary>
    internal Signal Map(MapFunction function, MapCombine combine = MapCombine.None, Signal? other = null)
    {
        var x = this;
        if (other is not null)
        {
            if (Width != other.Width && Math.Min(Width, other.Width) != 1)
                throw new InputException($"Signals of {Width} and {other.Width} columns cannot be combined pointwise.");
            int width = Math.Max(Width, other.Width);
            var extent = Extent > other.Extent ? Extent : other.Extent;
            x = Repeat(width / Width).To(extent);
            other = other.Repeat(width / other.Width).To(extent);
        }

        return Graph.Add(new MapNode(Graph.NewSignal(x.Extent, x.Width), x, new MapStep(function, combine, other)));
    }

    private Signal Combine(MapCombine combine, Signal other) => Map(MapFunction.Identity, combine, other);

    private Signal Constant(double value) => Graph.Constant(value, Width);
}
