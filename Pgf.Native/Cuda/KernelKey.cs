namespace Pgf.Native.Cuda;

/// <summary>
/// The <c>extern "C"</c> function <paramref name="Entry"/> of <c>kernels/{File}.cu</c>, over one jet.
/// </summary>
internal readonly record struct KernelKey(string File, string Entry, JetKind Jet, KernelShape Shape = default);

/// <summary>
/// The sizes and switches that NVRTC folds into a kernel as <c>PGF_SHAPE</c>. Each distinct shape costs a compilation,
/// so it holds nothing that changes from tile to tile. The committed PTX ignores it.
/// </summary>
/// <remarks>Zero means not known. <c>kernels/operand.cuh</c> says what each stands for.</remarks>
internal readonly record struct KernelShape(
    int States = 0, int Rule = 0, int Threads = 0, int Decays = 0, int Slices = 0, int Backwards = 0);

/// <summary>The blocks of a launch. CUDA allows 2³¹ − 1 along x, and 65,535 along y and z.</summary>
internal readonly record struct Dim3(int X, int Y = 1, int Z = 1)
{
    public static implicit operator Dim3(int x) => new(x);
}
