using System.Buffers;
using System.IO.MemoryMappedFiles;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Pgf.Files;

/// <summary>A whole file mapped read-only. It is unmapped once it is disposed and its last pin is released.</summary>
internal sealed unsafe class FileMapping : IDisposable
{
    private readonly MemoryMappedViewAccessor _view;

    public FileMapping(SafeFileHandle file)
    {
        using var map = MemoryMappedFile.CreateFromFile(
            file, mapName: null, capacity: 0, MemoryMappedFileAccess.Read, HandleInheritability.None, leaveOpen: true);
        _view = map.CreateViewAccessor(0, 0, MemoryMappedFileAccess.Read);
    }

    public MemoryHandle Pin()
    {
        byte* start = null;
        _view.SafeMemoryMappedViewHandle.AcquirePointer(ref start);
        return new MemoryHandle(start + _view.PointerOffset, pinnable: new Lease(_view.SafeMemoryMappedViewHandle));
    }

    public void Dispose() => _view.Dispose();

    /// <summary>A handle is a struct, and each copy may be disposed: the lease is given back only once.</summary>
    private sealed class Lease(SafeBuffer view) : IPinnable
    {
        private SafeBuffer? _view = view;

        public MemoryHandle Pin(int elementIndex) => throw new NotSupportedException();

        public void Unpin() => Interlocked.Exchange(ref _view, null)?.ReleasePointer();
    }
}
