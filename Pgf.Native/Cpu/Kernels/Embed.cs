using System.Runtime.CompilerServices;
using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>The embedding of token ids.</summary>
internal readonly unsafe struct Embed : IKernel<EmbedArgs>
{
    public static void Forward<TJet, TLanes>(Workers workers, EmbedArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(args->Rows, 8 + (args->Width / 2), args, &Loops<TJet, TLanes>.Forward);

    // Threads take columns, not rows: many rows add to one row of the table, and must do so in order.
    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<EmbedArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(
            (call->Args.Width + TLanes.Count - 1) / TLanes.Count,
            8L * call->Args.Rows,
            call,
            &Loops<TJet, TLanes>.Adjoint);

    private static class Loops<TJet, TLanes>
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        [MethodImpl(Jit.Loop)]
        public static void Forward(EmbedArgs* args, int first, int end)
        {
            var table = args->Table;
            bool half = args->TableType.IsHalf();
            if (half)
                table.Planes[0] = 0;
            for (long row = first; row < end; row++)
            {
                long id = ((int*)args->Ids)[row], at = 0;
                bool known = (ulong)id < (ulong)args->Vocabulary;
                for (int left = args->Width; left > 0; left -= TLanes.Count, at += sizeof(TLanes))
                {
                    var y = known
                        ? Planes<TJet, TLanes>.Load(&table, (id * table.Stride) + at, left)
                        : TJet.Constant(TLanes.Splat(double.NaN));
                    Planes<TJet, TLanes>.Store(&args->Y, (row * args->Y.Stride) + at, left, y);
                }

                if (half && known)
                {
                    var stored = new Span<byte>(
                        (byte*)args->Table.Planes[0] + (id * table.Stride / 2), args->Width * 2);
                    var value = new Span<byte>((byte*)args->Y.Planes[0] + (row * args->Y.Stride), args->Width * 4);
                    Elements.Convert(stored, args->TableType, value, ElementType.Float32);
                }
            }
        }

        [MethodImpl(Jit.Loop)]
        public static void Adjoint(AdjointCall<EmbedArgs>* call, int first, int end)
        {
            EmbedArgs* args = &call->Args, cotangents = &call->Cotangents;
            for (long row = 0; row < args->Rows; row++)
            {
                long id = ((int*)args->Ids)[row];
                for (int block = first; block < end && (ulong)id < (ulong)args->Vocabulary; block++)
                {
                    long at = (long)block * sizeof(TLanes);
                    int left = args->Width - (block * TLanes.Count);
                    var dy = Planes<TJet, TLanes>.Load(&cotangents->Y, (row * cotangents->Y.Stride) + at, left);
                    Planes<TJet, TLanes>.Add(&cotangents->Table, (id * cotangents->Table.Stride) + at, left, dy);
                }
            }
        }
    }
}
