namespace Pgf.Native;

/// <summary>The number type that a kernel computes in. Each member's value is its count of planes.</summary>
internal enum JetKind
{
    /// <summary>The value alone.</summary>
    Real = 1,

    /// <summary>The value and its derivative in one direction.</summary>
    Dual = 2,

    /// <summary>The value, its derivatives in directions v and w, and its second derivative in both.</summary>
    HyperDual = 4,

    /// <summary>The value and its derivatives in four directions, which share the value's work.</summary>
    Fan = 5,
}

/// <summary>How the planes of a jet combine.</summary>
internal static class Jets
{
    public const int MostPlanes = (int)JetKind.Fan;

    public static int Planes(this JetKind jet) => (int)jet;

    /// <summary>
    /// The plane of a product to which plane <paramref name="left"/> of one factor times plane
    /// <paramref name="right"/> of the other adds, or -1 where that term vanishes.
    /// </summary>
    public static int ProductPlane(this JetKind jet, int left, int right)
    {
        if (left == 0 || right == 0)
            return left + right;
        return jet == JetKind.HyperDual && left + right == 3 ? 3 : -1;
    }
}
