using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Cpu.Numbers;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>Pointwise maps. A chain takes a block that stays in the first-level cache link by link.</summary>
internal readonly unsafe struct Map : IKernel<MapArgs>
{
    private const int CyclesPerVector = 24;

    /// <summary>A block over all planes. Its input, its result and a second operand each take as much.</summary>
    private const int BlockBytes = 8 * 1024;

    public static void Forward<TJet, TLanes>(Workers workers, MapArgs* args)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes> =>
        workers.For(args->Rows, Math.Max(1, args->Length) * LinkCost<TLanes>(args), args, &Rows<TJet, TLanes>);

    public static void Adjoint<TJet, TLanes>(Workers workers, AdjointCall<MapArgs>* call)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var link = new AdjointCall<LinkArgs> { Args = FirstLink(&call->Args) };
        link.Cotangents = FirstLink(&call->Cotangents);
        workers.For(call->Args.Rows, LinkCost<TLanes>(&call->Args), &link, &MapLoops<TJet, TLanes>.Rows);
    }

    /// <summary>Runs one link over the first rows of its operands, on this thread.</summary>
    public static void Link<TLanes>(JetKind jet, in LinkArgs args, int rows)
        where TLanes : unmanaged, ILanes<TLanes>
    {
        var call = new AdjointCall<LinkArgs> { Args = args };
        switch (jet)
        {
            case JetKind.Real: MapLoops<Real<TLanes>, TLanes>.Rows(&call, 0, rows); break;
            case JetKind.Dual: MapLoops<Dual<TLanes>, TLanes>.Rows(&call, 0, rows); break;
            case JetKind.HyperDual: MapLoops<HyperDual<TLanes>, TLanes>.Rows(&call, 0, rows); break;
            default: MapLoops<Fan<TLanes>, TLanes>.Rows(&call, 0, rows); break;
        }
    }

    private static long LinkCost<TLanes>(MapArgs* args)
        where TLanes : unmanaged, ILanes<TLanes> => (1L + (args->Width / TLanes.Count)) * CyclesPerVector;

    private static LinkArgs FirstLink(MapArgs* args) => new(args->Width, args->X, args->Links[0], args->Y);

    private static void Rows<TJet, TLanes>(MapArgs* args, int first, int end)
        where TJet : unmanaged, IJet<TJet, TLanes>
        where TLanes : unmanaged, ILanes<TLanes>
    {
        int links = Math.Max(1, args->Length), planes = sizeof(TJet) / sizeof(TLanes), size = TLanes.ElementSize;
        var call = new AdjointCall<LinkArgs> { Args = FirstLink(args) };
        if (links == 1 && !args->Screen.IsPresent)
        {
            MapLoops<TJet, TLanes>.Rows(&call, first, end);
            return;
        }

        int most = BlockBytes / sizeof(TJet), vectors = Math.Min(most, 1 + ((args->Width - 1) / TLanes.Count));
        var scratch = ThreadScratch.Get<TLanes>(most * planes);
        var between = new Operand { Stride = vectors * sizeof(TLanes) };
        for (int plane = 0; plane < planes; plane++)
            between.Planes[plane] = (nint)(scratch + (plane * most));

        for (int row = first, rows; row < end; row += rows)
        {
            rows = Math.Min(most / vectors, end - row);
            for (int column = 0, width; column < args->Width; column += width)
            {
                width = Math.Min(vectors * TLanes.Count, args->Width - column);
                long at = (long)column * size;
                for (int i = 0; i < links; i++)
                {
                    var link = args->Links[i];
                    link.Other = link.Other.From(row, at);
                    var x = i == 0 ? args->X.From(row, at) : between;
                    call.Args = new(width, x, link, i == links - 1 ? args->Y.From(row, at) : between);
                    MapLoops<TJet, TLanes>.Rows(&call, 0, rows);
                }

                Screening.Block(args->Screen, planes, size, call.Args.Y, row, rows, width);
            }
        }
    }
}
