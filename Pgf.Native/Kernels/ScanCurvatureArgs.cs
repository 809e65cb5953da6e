namespace Pgf.Native.Kernels;

/// <summary>
/// The second derivatives of a sum of terms, each a function of one element of a real diagonal scan's Y, by each entry
/// of A, and by each channel's bias of Delta and its Skip.
/// </summary>
/// <remarks>
/// A number of the state depends on one entry of A and one bias, so four more recurrences beside it hold all its
/// derivatives. With ℓ a term, a parameter's sum takes ℓ″·Y′² + ℓ′·Y″ at each step.
/// </remarks>
internal struct ScanCurvatureArgs
{
    /// <summary>The first and second derivatives by A, and then those by the bias.</summary>
    public const int Derivatives = 4;

    /// <summary>The forward call, of which Skip and the results are not read.</summary>
    public DiagonalScanArgs Scan;

    /// <summary>ℓ′ and ℓ″: optional, per step, <c>[Channels]</c>.</summary>
    public Operand Slope;
    public Operand Bend;

    /// <summary>
    /// The state's derivatives. Per sequence, <c>[2, Derivatives, States, Channels]</c>: pairs, as the state is.
    /// </summary>
    public Operand DerivativesIn;
    public Operand DerivativesOut;

    /// <summary>Added to. Per sequence, <c>[States + 2, Channels]</c>: for A, the bias and the skip.</summary>
    public Operand Sums;

    /// <summary>Whether the parameter is log |A| rather than A.</summary>
    public bool ByLogRate;
}
