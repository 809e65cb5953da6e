using Pgf.Graphs.Nodes;
using Pgf.Native.Kernels;

namespace Pgf.Graphs;

// Pointwise maps. In a pair, a weight is repeated for every step, and a single column across the other's width.
internal sealed partial class Signal
{
    public static Signal operator +(Signal a, Signal b) => a.Combine(MapCombine.Add, b);

    public static Signal operator -(Signal a, Signal b) => a.Combine(MapCombine.Subtract, b);

    public static Signal operator *(Signal a, Signal b) => a.Combine(MapCombine.Multiply, b);

    public static Signal operator /(Signal a, Signal b) => a.Combine(MapCombine.Divide, b);

    public static Signal operator +(Signal a, double b) => a + a.Constant(b);

    public static Signal operator -(Signal a, double b) => a - a.Constant(b);

    public static Signal operator *(Signal a, double b) => a * a.Constant(b);

    public static Signal operator /(Signal a, double b) => a / a.Constant(b);

    public static Signal operator +(double a, Signal b) => b.Constant(a) + b;

    public static Signal operator -(double a, Signal b) => b.Constant(a) - b;

    public static Signal operator *(double a, Signal b) => b.Constant(a) * b;

    public static Signal operator /(double a, Signal b) => b.Constant(a) / b;

    public static Signal operator -(Signal x) => x.Map(MapFunction.Negate);

    public Signal Square() => Map(MapFunction.Square);

    public Signal Abs() => Map(MapFunction.Abs);

    public Signal Sqrt() => Map(MapFunction.Sqrt);

    public Signal Exp() => Map(MapFunction.Exp);

    public Signal Log() => Map(MapFunction.Log);

    public Signal Sigmoid() => Map(MapFunction.Sigmoid);

    public Signal LogSigmoid() => Map(MapFunction.LogSigmoid);

    public Signal Softplus() => Map(MapFunction.Softplus);

    public Signal Silu() => Map(MapFunction.Silu);

    public Signal Tanh() => Map(MapFunction.Tanh);

    public Signal Max(Signal other) => Combine(MapCombine.Max, other);

    public Signal Max(double other) => Max(Constant(other));

    public Signal Min(Signal other) => Combine(MapCombine.Min, other);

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

        return Graph.Add(new MapNode(function, combine, x, other));
    }

    private Signal Combine(MapCombine combine, Signal other) => Map(MapFunction.Identity, combine, other);

    private Signal Constant(double value) => Graph.Constant(value, Width);
}
