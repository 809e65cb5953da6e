namespace Pgf.Native.Kernels;

/// <summary>
/// Looks for a NaN or an infinity in a dense <c>[Batch, Steps, Width]</c> array. For one at step t, it raises the int32
/// at <see cref="Flag"/> to at least <c>Steps − t</c>: so zero means none, and the earliest step wins.
/// </summary>
internal struct ScreenArgs
{
    public int Batch;
    public int Steps;
    public int Width;

    /// <summary>Any floating-point type.</summary>
    public ElementType Type;
    public nint Data;
    public nint Flag;
}
