using System.Runtime.Intrinsics;

namespace Pgf.Emulator.Execution;

/// <summary>Blind is a load that may see bytes never written, such as the padding of a call's argument.</summary>
internal enum Use { Load, Store, Atomic, Blind }

/// <summary>One access by a warp. Resolving it turns each lane's address into a pointer of the host.</summary>
internal readonly unsafe struct Request(Warp warp, ulong* places, int bytes, Use use)
{
    public Warp Warp { get; } = warp;

    public ulong* Places { get; } = places;

    public int Bytes { get; } = bytes;

    public Use Use { get; } = use;

    private Vector256<ulong>* Vectors => (Vector256<ulong>*)Places;

    /// <summary>The masked lanes whose address is not a multiple of the size.</summary>
    public uint Misaligned(uint mask)
    {
        var (lowBits, aligned) = (Vector256.Create((ulong)Bytes - 1), 0u);
        for (var first = 0; first < Warp.Size && mask >> first != 0; first += 4)
            aligned |= Vector256.IsZero(Vectors[first / 4] & lowBits).ExtractMostSignificantBits() << first;
        return mask & ~aligned;
    }

    /// <summary>Whether each lane's bytes follow the last one's.</summary>
    public bool IsRun()
    {
        var (start, size) = (Places[0], (ulong)Bytes);
        var expected = Vector256.Create(start, start + size, start + 2 * size, start + 3 * size);
        var differences = Vector256<ulong>.Zero;
        for (var part = 0; part < Warp.Size / 4; part++, expected += Vector256.Create(4 * size))
            differences |= Vectors[part] ^ expected;
        return differences == Vector256<ulong>.Zero;
    }

    public void Move(ulong distance)
    {
        for (var part = 0; part < Warp.Size / 4; part++)
            Vectors[part] += Vector256.Create(distance);
    }

    public DriverException Fault(Status status, int lane, string where) =>
        Warp.Fault(status, lane, $"{(Use == Use.Store ? "writes" : "reads")} {Bytes} bytes {where}");
}
