using Pgf.Graphs;
using Pgf.Graphs.Nodes;

namespace Pgf;

/// <summary>
/// The ODE dh/dt = W2·tanh(W1·[h; u] + b1) + b2, with one classical Runge-Kutta step for each interval, and y = h. It
/// is not linear in h, so its steps run one after the other.
/// </summary>
public sealed class NeuralOde(Device device) : Operator<NeuralOdeInputs>(device)
{
    internal override string Signature => "neural-ode";

    internal override void Define(Graph graph)
    {
        var w2 = graph.Shared("W2", "states", "hidden units");
        var b2 = graph.Shared("b2", "states");
        var u = graph.PerStep("u", "inputs");
        var delta = graph.PerStep("delta");
        int states = graph.Size("states"), hidden = graph.Size("hidden units");
        var columns = graph.Shared("W1", "hidden units", states + u.Width).Transpose(hidden);
        var onState = columns.Slice(0, states * hidden).Transpose(states);
        var onInput = columns.Slice(states * hidden, u.Width * hidden).Transpose(u.Width);
        var forcing = u.Project(onInput, graph.Shared("b1", "hidden units"));
        Signal whole = delta.Repeat(states), half = whole / 2;

        Signal Change(Signal h)
        {
            var start = h.Project(onState, forcing);
            Signal Slope(Signal? move) => (move?.Project(onState, start) ?? start).Tanh().Project(w2, b2);
            var k1 = Slope(null);
            var k2 = Slope(half * k1);
            var k3 = Slope(half * k2);
            var k4 = Slope(whole * k3);
            return whole / 6 * (k1 + (2 * (k2 + k3)) + k4);
        }

        var (y, last) = LoopNode.Apply(graph, states, graph.OptionalPerSequence("h0", "states"), graph.Reset(), Change);
        graph.Output("y", y, "states");
        graph.Output("h", last, "states");
        graph.NonFiniteCause = "An input may hold a NaN, or a derivative grows without bound because the flow is "
            + "chaotic or delta is too long a step for it.";
    }
}

/// <summary>The tensors of <see cref="NeuralOde"/>, for b sequences, L steps, U inputs and S states.</summary>
public sealed class NeuralOdeInputs : TensorSet
{
    /// <summary>The input, which is constant over each step, <c>[b, L, U]</c>.</summary>
    public TensorData U { get => this["u"]; set => Put("u", value); }

    /// <summary>Each step's duration, <c>[b, L]</c>.</summary>
    public TensorData Delta { get => this["delta"]; set => Put("delta", value); }

    /// <summary>The hidden layer's weight, <c>[hidden, S + U]</c>.</summary>
    public TensorData W1 { get => this["W1"]; set => Put("W1", value); }

    /// <summary>Its bias, <c>[hidden]</c>.</summary>
    public TensorData B1 { get => this["b1"]; set => Put("b1", value); }

    /// <summary>The output layer's weight, <c>[S, hidden]</c>.</summary>
    public TensorData W2 { get => this["W2"]; set => Put("W2", value); }

    /// <summary>Its bias, <c>[S]</c>.</summary>
    public TensorData B2 { get => this["b2"]; set => Put("b2", value); }

    /// <summary>The initial state, <c>[b, S]</c>.</summary>
    public TensorData? H0 { get => Find("h0"); set => Put("h0", value); }

    /// <inheritdoc cref="SelectiveInputs.Reset"/>
    public TensorData? Reset { get => Find("reset"); set => Put("reset", value); }
}
