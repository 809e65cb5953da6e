namespace Pgf.Native.Kernels;

/// <summary>The RMS norm of each group of a row's columns: Y = X / √(mean X² + ε) · Weight.</summary>
internal struct NormArgs
{
    public int Rows;
    public int Groups;
    public int GroupWidth;
    public double Epsilon;

    /// <summary>Whether X first loses each group's mean, as in LayerNorm and GroupNorm.</summary>
    public bool Centered;
    public Operand X;

    /// <summary>Optional, and shaped like X.</summary>
    public Operand Weight;
    public Operand Y;
}
