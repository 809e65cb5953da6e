using System.Runtime.CompilerServices;

namespace Pgf.Native;

/// <summary>
/// A matrix of jets in a device's memory: one address per plane, and rows whose elements are adjacent. A plane with
/// no address reads as zero and ignores writes; an operand with none at all is absent. Addresses are aligned to an
/// element and no more.
/// </summary>
internal struct Operand
{
    public PlaneAddresses Planes;

    /// <summary>Bytes from one row to the next. Zero repeats one row.</summary>
    public long Stride;

    public Operand(nint value, long stride)
    {
        Planes[0] = value;
        Stride = stride;
    }

    public readonly bool IsPresent => Planes[0] != 0;

    /// <summary>Whether it has no derivative.</summary>
    public readonly bool IsConstant => !((ReadOnlySpan<nint>)Planes)[1..].ContainsAnyExcept(0);

    /// <summary>The same planes, starting so many bytes further on.</summary>
    public readonly Operand Offset(long bytes)
    {
        var moved = this;
        for (int plane = 0; plane < Jets.MostPlanes; plane++)
        {
            if (moved.Planes[plane] != 0)
                moved.Planes[plane] += (nint)bytes;
        }

        return moved;
    }

    /// <summary>The block that starts at a row, so many bytes into it.</summary>
    public readonly Operand From(long row, long bytes) => Offset((row * Stride) + bytes);

    /// <summary>One plane as a matrix of plain numbers.</summary>
    public readonly Operand Plane(int plane) => new(Planes[plane], Stride);
}

/// <summary>The address of each plane of an <see cref="Operand"/>.</summary>
[InlineArray(Jets.MostPlanes)]
internal struct PlaneAddresses
{
    private nint _first;
}
