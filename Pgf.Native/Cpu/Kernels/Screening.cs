using System.Numerics;
using System.Runtime.CompilerServices;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>Finds the first step with a NaN or an infinity: an element whose exponent bits are all set.</summary>
internal static unsafe class Screening
{
    public static void Run(Workers workers, ScreenArgs args) =>
        workers.For(args.Batch * args.Steps, 1 + (args.Width / 8), &args, &Rows);

    private static void Rows(ScreenArgs* args, int first, int end)
    {
        switch (args->Type)
        {
            case ElementType.Float64: Rows(args, first, end, 0x7FF0_0000_0000_0000L); break;
            case ElementType.Float32: Rows(args, first, end, 0x7F80_0000); break;
            case ElementType.Float16: Rows(args, first, end, (short)0x7C00); break;
            default: Rows(args, first, end, (short)0x7F80); break;
        }
    }

    private static void Rows<TBits>(ScreenArgs* args, int first, int end, TBits exponent)
        where TBits : unmanaged, IBinaryInteger<TBits>
    {
        var data = (TBits*)args->Data;
        long width = args->Width;
        if (AllFinite(data + (first * width), (end - first) * width, exponent))
            return;
        ref int flag = ref *(int*)args->Flag;
        for (int row = first; row < end; row++)
        {
            if (AllFinite(data + (row * width), width, exponent))
                continue;
            int stepsLeft = args->Steps - (row % args->Steps);
            for (int seen = flag; seen < stepsLeft; seen = Volatile.Read(ref flag))
                Interlocked.CompareExchange(ref flag, stepsLeft, seen);
        }
    }

    [MethodImpl(Jit.Loop)]
    private static bool AllFinite<TBits>(TBits* data, long count, TBits exponent)
        where TBits : unmanaged, IBinaryInteger<TBits>
    {
        var mask = new Vector<TBits>(exponent);
        var found = Vector<TBits>.Zero;
        long i = 0;
        for (; i + Vector<TBits>.Count <= count; i += Vector<TBits>.Count)
            found |= Vector.Equals(Vector.Load(data + i) & mask, mask);
        bool finite = found == Vector<TBits>.Zero;
        for (; i < count; i++)
            finite &= (data[i] & exponent) != exponent;
        return finite;
    }
}
