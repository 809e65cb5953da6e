namespace Pgf.Native.Kernels;

/// <summary>
/// Where a kernel reports a NaN or an infinity in the result that it writes: one int32 for each plane, side by side,
/// each raised as <see cref="ScreenArgs"/> describes. Row r is step r mod <paramref name="Steps"/>.
/// </summary>
internal readonly record struct NonFiniteFlags(nint Address, int Steps)
{
    public bool IsPresent => Address != 0;
}
