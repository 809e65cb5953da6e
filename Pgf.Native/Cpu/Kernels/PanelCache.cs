using Pgf.Native.Cpu.Lanes;
using Pgf.Native.Kernels;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>Packed copies of a flow's weights.</summary>
internal sealed unsafe class PanelCache<TLanes> : IDisposable
    where TLanes : unmanaged, ILanes<TLanes>
{
    /// <summary>A large model is not held twice: what lies beyond this is packed again for every tile.</summary>
    private const long Budget = 32 * 1024 * 1024;

    private readonly Dictionary<(nint Address, int Depth, int Columns, bool Transposed), HostBuffer?> _copies = [];
    private long _bytes;

    /// <summary>The packed copy of a plane of Right, or zero if there is no room for one.</summary>
    public nint Find(MatMulArgs* args, int plane)
    {
        var key = (args->Right.Planes[plane], args->Depth, args->Columns, args->RightTransposed);
        if (!_copies.TryGetValue(key, out var copy))
            _copies[key] = copy = Pack(args, plane);
        return copy?.Address ?? 0;
    }

    public void Clear()
    {
        foreach (var copy in _copies.Values)
            copy?.Dispose();
        _copies.Clear();
        _bytes = 0;
    }

    public void Dispose() => Clear();

    private HostBuffer? Pack(MatMulArgs* args, int plane)
    {
        long bytes = (long)Panels<TLanes>.Vectors(args->Columns) * args->Depth * sizeof(TLanes);
        if (_bytes + bytes > Budget)
            return null;
        _bytes += bytes;
        var copy = new HostBuffer(bytes);
        for (int panel = 0; panel < Panels<TLanes>.Count(args->Columns); panel++)
        {
            Panels<TLanes>.Pack(
                args, plane, panel, 0, args->Depth, Panels<TLanes>.Find((TLanes*)copy.Address, args, panel, 0));
        }

        return copy;
    }
}
