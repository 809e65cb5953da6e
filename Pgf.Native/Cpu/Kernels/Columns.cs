using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>
/// Moves a column of an operand, one register wide, to and from an array of jets. Kernels that run along time work on
/// such arrays, so that their inner loops meet no stride, no partial register and no absent plane.
/// </summary>
internal static unsafe class Columns<TJet, TLanes>
    where TJet : unmanaged, IJet<TJet, TLanes>
    where TLanes : unmanaged, ILanes<TLanes>
{
    [MethodImpl(Jit.Loop)]
    public static void Read(Operand* source, long offset, long stride, int count, TJet* column, int rows)
    {
        for (int row = 0; row < rows; row++, offset += stride)
            column[row] = Planes<TJet, TLanes>.Load(source, offset, count);
    }

    [MethodImpl(Jit.Loop)]
    public static void Write(Operand* target, long offset, long stride, int count, TJet* column, int rows)
    {
        for (int row = 0; row < rows; row++, offset += stride)
            Planes<TJet, TLanes>.Store(target, offset, count, column[row]);
    }

    [MethodImpl(Jit.Loop)]
    public static void Add(Operand* target, long offset, long stride, int count, TJet* column, int rows)
    {
        for (int row = 0; row < rows && target->IsPresent; row++, offset += stride)
            Planes<TJet, TLanes>.Add(target, offset, count, column[row]);
    }
}
