using Pgf.Native;

namespace Pgf.Execution;

/// <summary>
/// One allocation that is shared out: first each part is reserved, and then all learn their addresses.
/// </summary>
internal sealed class Arena : IDisposable
{
    private readonly List<(long Offset, Action<nint> Bind)> _parts = [];
    private DeviceBuffer? _memory;

    public long Bytes { get; private set; }

    public nint Address => _memory!.Address;

    /// <summary>Rounds a size up to whole cache lines.</summary>
    public static long Align(long bytes) => (bytes + 63) & -64;

    /// <summary>An operand whose planes follow one another.</summary>
    public static Operand Planar(nint address, int planes, long planeBytes, long stride)
    {
        var operand = new Operand(0, stride);
        for (int plane = 0; plane < planes; plane++)
            operand.Planes[plane] = address + (nint)(plane * planeBytes);
        return operand;
    }

    public void Reserve(long bytes, Action<nint> bind)
    {
        _parts.Add((Bytes, bind));
        Bytes += Align(bytes);
    }

    public void Allocate(Backend backend)
    {
        _memory = backend.Allocate(Math.Max(1, Bytes));
        foreach (var (offset, bind) in _parts)
            bind(Address + (nint)offset);
    }

    public void Dispose() => _memory?.Dispose();
}
