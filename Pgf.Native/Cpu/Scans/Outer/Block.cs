using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Kernels;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Scans.Outer;

/// <summary>A small matrix in scratch memory. Each row is so many jets, whose lanes are its columns.</summary>
[method: MethodImpl(Jit.Inline)]
internal readonly unsafe struct Block<TJet, TLanes>(TJet* data, int vectors)
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    public readonly TJet* Data = data;
    public readonly int Vectors = vectors;

    public TJet* this[int row]
    {
        [MethodImpl(Jit.Inline)]
        get => Data + (row * Vectors);
    }

    /// <summary>Takes a block from the front of some free memory.</summary>
    public static Block<TJet, TLanes> Take(ref TJet* free, int rows, int vectors)
    {
        var block = new Block<TJet, TLanes>(free, vectors);
        free += (long)rows * vectors;
        return block;
    }

    /// <summary>Bytes from the start of a row to the value of a column.</summary>
    [MethodImpl(Jit.Inline)]
    public static nint Offset(int column) =>
        ((nint)((uint)column / TLanes.Count) * sizeof(TJet))
            + ((nint)((uint)column % TLanes.Count) * TLanes.ElementSize);

    /// <summary>One element, in every lane.</summary>
    [MethodImpl(Jit.Inline)]
    public TJet Element(int row, int column) => TJet.Broadcast((byte*)this[row] + Offset(column));

    /// <summary>Adds a multiple of a row to as many other jets.</summary>
    [MethodImpl(Jit.Inline)]
    public void AddRow(int row, TJet factor, TJet* sums)
    {
        for (TJet* term = this[row], end = term + Vectors; term < end; term++, sums++)
            *sums = TJet.Fma(factor, *term, *sums);
    }

    public void Clear(int firstRow, int rows) => new Span<TJet>(this[firstRow], rows * Vectors).Clear();

    /// <summary>Fills some rows from an operand's, padding them with zeros.</summary>
    [MethodImpl(Jit.Loop)]
    public void Read(Operand* source, long offset, long stride, int rows, int columns)
    {
        for (TJet* own = Data; rows > 0; rows--, offset += stride)
        {
            long at = offset;
            for (int left = columns; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                *own++ = Planes<TJet, TLanes>.Load(source, at, left);
        }
    }

    [MethodImpl(Jit.Loop)]
    public void Write(Operand* target, long offset, long stride, int rows, int columns)
    {
        for (TJet* own = Data; rows > 0; rows--, offset += stride)
        {
            long at = offset;
            for (int left = columns; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                Planes<TJet, TLanes>.Store(target, at, left, *own++);
        }
    }

    [MethodImpl(Jit.Loop)]
    public void Add(Operand* target, long offset, long stride, int rows, int columns)
    {
        for (int row = 0; row < rows; row++, offset += stride)
        {
            for (int vector = 0; vector < Vectors; vector++)
            {
                Planes<TJet, TLanes>.Add(
                    target, offset + (vector * sizeof(TLanes)), columns - (vector * TLanes.Count), this[row][vector]);
            }
        }
    }

    /// <summary>Makes some of the columns the rows of another block, whose width says how many rows are read.</summary>
    [MethodImpl(Jit.Loop)]
    public void Transpose(int columns, Block<TJet, TLanes> target)
    {
        for (int band = 0; band < target.Vectors; band++)
        {
            for (int column = 0; column < columns; column += TLanes.Count)
            {
                byte* from = (byte*)this[band * TLanes.Count] + Offset(column), to = (byte*)(target[column] + band);
                int count = Math.Min(TLanes.Count, columns - column);
                for (int plane = 0; plane < sizeof(TJet); plane += sizeof(TLanes))
                {
                    Panels<TLanes>.Transpose(
                        from + plane,
                        Vectors * sizeof(TJet),
                        TLanes.Count,
                        count,
                        to + plane,
                        target.Vectors * sizeof(TJet));
                }
            }
        }
    }
}
