using Pgf.Execution;
using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>A causal depthwise convolution, then silu. Its state is the window of the latest inputs.</summary>
internal sealed class ConvolveNode(Signal x, Signal weight, Signal? bias, Signal? reset, StateSlot window)
    : Node(x.Graph.NewSignal(Extent.PerStep, x.Width), x, weight, bias, reset, window.In)
{
    public override StateSlot State => window;

    /// <param name="x">Per step, <c>[channels]</c>.</param>
    /// <param name="weight"><c>[channels, taps]</c>.</param>
    /// <param name="bias"><c>[channels]</c>.</param>
    /// <param name="reset">The flags that clear the window.</param>
    public static Signal Apply(Signal x, Signal weight, Signal? bias, Signal? reset)
    {
        var window = x.Graph.NewState(weight.Width - x.Width);
        var taps = weight.Transpose(x.Width).To(Extent.PerSequence);
        return x.Graph.Add(new ConvolveNode(x, taps, bias?.To(Extent.PerSequence), reset, window));
    }

    public override void Forward(Frame frame) => frame.Queue.Convolve(frame.Jet, Args(frame, frame.Values));

    public override void Backward(Frame frame) =>
        frame.Queue.ConvolveAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private ConvolveArgs Args(Frame frame, Bank bank) => new()
    {
        Batch = frame.Batch,
        Steps = frame.Steps,
        Channels = x.Width,
        Taps = weight.Width / x.Width,
        Silu = true,
        X = bank[x],
        Weight = bank[weight],
        Bias = bank[bias],
        Reset = frame.Indices(reset),
        StateIn = bank[window.In],
        StateOut = bank[window.Out],
        Y = bank[Output],
    };
}
