namespace Pgf;

/// <summary>An operator's outputs, or their derivatives, or cotangents on them.</summary>
public sealed class Outputs : TensorSet
{
    /// <summary>The output of every step, <c>[batch, length, …]</c>.</summary>
    public TensorData Y { get => this["y"]; set => Put("y", value); }

    /// <summary>
    /// The final state, shaped as <c>h0</c>. A model gives it if it is tapped, or if <c>h0</c> is given.
    /// </summary>
    public TensorData H { get => this["h"]; set => Put("h", value); }

    /// <summary>The final normaliser of linear attention or of the mLSTM, shaped as its <c>n0</c>.</summary>
    public TensorData N { get => this["n"]; set => Put("n", value); }

    /// <summary>The mLSTM's final stabiliser, shaped as its <c>m0</c>.</summary>
    public TensorData M { get => this["m"]; set => Put("m", value); }
}
