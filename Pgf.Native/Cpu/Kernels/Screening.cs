using System.Numerics;
using System.Runtime.CompilerServices;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>Finds the first step with a NaN or an infinity: an element whose exponent bits are all set.</summary>
internal static unsafe class Screening
{
    public static void Run(Workers workers, ScreenArgs args) =>
        workers.For(args.Batch * args.Steps, 1 + (args.Width / 8), &args, &Rows);

    /// <summary>Looks through a block of a result while it is still in the cache.</summary>
    /// <param name="flags">The result's flags, if it has any.</param>
    /// <param name="planes">The planes of the jet.</param>
    /// <param name="size">The bytes of an element: those of float32 or float64.</param>
    /// <param name="block">The block's first element.</param>
    /// <param name="firstRow">The row of the result at which the block starts.</param>
    /// <param name="rows">The block's height.</param>
    /// <param name="width">The block's width.</param>
    public static void Block(
        NonFiniteFlags flags, int planes, int size, in Operand block, int firstRow, int rows, int width)
    {
        var type = size == sizeof(float) ? ElementType.Float32 : ElementType.Float64;
        for (int plane = 0; plane < planes && flags.IsPresent; plane++)
        {
            var args = new ScreenArgs { Steps = flags.Steps, Width = width, Type = type, Data = block.Planes[plane] };
            args.Flag = flags.Address + (plane * sizeof(int));
            if (args.Data != 0)
                Search(args, block.Stride, firstRow, rows);
        }
    }

    private static void Rows(ScreenArgs* args, int first, int end)
    {
        long stride = (long)args->Width * args->Type.Size();
        Search(*args with { Data = args->Data + (nint)(first * stride) }, stride, first, end - first);
    }

    /// <summary>The data starts at the first row.</summary>
    private static void Search(in ScreenArgs args, long stride, int firstRow, int rows)
    {
        if (AllFinite(args.Type, (byte*)args.Data, stride, rows, args.Width))
            return;
        ref int flag = ref *(int*)args.Flag;
        for (int row = 0; row < rows; row++)
        {
            if (AllFinite(args.Type, (byte*)args.Data + (row * stride), stride, 1, args.Width))
                continue;
            int stepsLeft = args.Steps - ((firstRow + row) % args.Steps);
            for (int seen = flag; seen < stepsLeft; seen = Volatile.Read(ref flag))
                Interlocked.CompareExchange(ref flag, stepsLeft, seen);
        }
    }

    private static bool AllFinite(ElementType type, byte* data, long stride, int rows, long width)
    {
        if (stride == width * type.Size())
            (rows, width) = (1, rows * width);
        return type switch
        {
            ElementType.Float64 => AllFinite(data, stride, rows, width, 0x7FF0_0000_0000_0000L),
            ElementType.Float32 => AllFinite(data, stride, rows, width, 0x7F80_0000),
            ElementType.Float16 => AllFinite(data, stride, rows, width, (short)0x7C00),
            _ => AllFinite(data, stride, rows, width, (short)0x7F80),
        };
    }

    [MethodImpl(Jit.Loop)]
    private static bool AllFinite<TBits>(byte* data, long stride, int rows, long width, TBits exponent)
        where TBits : unmanaged, IBinaryInteger<TBits>
    {
        var mask = new Vector<TBits>(exponent);
        var found = Vector<TBits>.Zero;
        bool finite = true;
        for (; rows > 0; rows--, data += stride)
        {
            var row = (TBits*)data;
            long i = 0;
            for (; i + Vector<TBits>.Count <= width; i += Vector<TBits>.Count)
                found |= Vector.Equals(Vector.Load(row + i) & mask, mask);
            for (; i < width; i++)
                finite &= (row[i] & exponent) != exponent;
        }

        return finite && found == Vector<TBits>.Zero;
    }
}
