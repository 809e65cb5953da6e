using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>A causal depthwise convolution. Its state is the window of the latest inputs.</summary>
internal sealed class ConvolveNode(Signal y, Signal x, Signal weight, Signal? bias, Signal? reset, StateSlot window)
    : Node(y, x, weight, bias, reset, window.In)
{
    public override StateSlot State => window;

    /// <summary>Whether the kernel goes on with silu. The schedule sets it.</summary>
    public bool Silu { get; private init; }

    /// <param name="x">Per step, <c>[channels]</c>.</param>
    /// <param name="weight"><c>[channels, taps]</c>.</param>
    /// <param name="bias"><c>[channels]</c>.</param>
    /// <param name="reset">The flags that clear the window.</param>
    public static Signal Apply(Signal x, Signal weight, Signal? bias, Signal? reset)
    {
        var window = x.Graph.NewState(weight.Width - x.Width, name: "window", isPair: false);
        var taps = weight.Transpose(x.Width).To(Extent.PerSequence);
        var y = x.Graph.NewSignal(Extent.PerStep, x.Width);
        return x.Graph.Add(new ConvolveNode(y, x, taps, bias?.To(Extent.PerSequence), reset, window));
    }

    /// <summary>The input of the step before, which is zero at the first step and at a reset.</summary>
    public static Signal Delay(Signal x, Signal? reset) =>
        Apply(x, x.Graph.Constant([1, 0]).RepeatRow(x.Width), bias: null, reset);

    public ConvolveNode WithSilu(Signal output) => new(output, x, weight, bias, reset, window) { Silu = true };

    public override void Forward(Frame frame) => frame.Queue.Convolve(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.ConvolveAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private ConvolveArgs Args(Frame frame, OperandTable table) => new()
    {
        Batch = frame.Batch,
        Steps = frame.Steps,
        Channels = x.Width,
        Taps = weight.Width / x.Width,
        Silu = Silu,
        X = table[x],
        Weight = table[weight],
        Bias = table[bias],
        Reset = frame.Indices(reset),
        StateIn = table[window.In],
        StateOut = table[window.Out],
        Y = table[Output],
    };
}
