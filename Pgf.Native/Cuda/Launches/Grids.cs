namespace Pgf.Native.Cuda;

/// <summary>Sizes of launches.</summary>
internal static class Grids
{
    public const int WarpSize = 32;

    /// <summary>How many pieces of a size it takes to cover a count.</summary>
    public static int Cover(long count, int size) => checked((int)((count + size - 1) / size));

    public static int RoundUp(int count, int multiple) => Cover(count, multiple) * multiple;

    /// <summary>The threads of a block that shares a row: about four columns each, in whole warps.</summary>
    public static int RowThreads(int width) => Math.Min(RoundUp(Cover(width, 4), WarpSize), Tuning.FlatThreads);
}

/// <summary>The parameter of a simple adjoint: the forward call's arguments, and their cotangents.</summary>
internal readonly record struct Adjoint<TArgs>(TArgs Args, TArgs Cotangents)
    where TArgs : unmanaged;

internal sealed partial class CudaQueue
{
    /// <summary>Launches a thread for each element, and does so for each of some planes along the grid's y.</summary>
    private void LaunchFlat<TArgs>(in KernelKey key, long elements, in TArgs args, int planes = 1)
        where TArgs : unmanaged =>
        Launch(key, new Dim3(Grids.Cover(elements, Tuning.FlatThreads), planes), Tuning.FlatThreads, args);
}
