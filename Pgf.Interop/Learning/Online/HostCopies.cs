using System.Buffers;
using System.Runtime.InteropServices;
using Pgf.Execution;
using Pgf.Native;

namespace Pgf.Online;

/// <summary>Moves numbers between an engine's memory and float64 on the host, once its queue has finished.</summary>
internal static class HostCopies
{
    /// <summary>Numbers that cross at a time: few enough to be in cache when they are used.</summary>
    public const int Piece = 1 << 15;

    public static void Read(this Engine engine, nint address, ElementType type, Span<double> numbers) =>
        Move(engine, address, type, numbers, toHost: true);

    public static void Write(this Engine engine, nint address, ElementType type, Span<double> numbers) =>
        Move(engine, address, type, numbers, toHost: false);

    private static void Move(Engine engine, nint address, ElementType type, Span<double> numbers, bool toHost)
    {
        engine.Queue.Finish();
        byte[] buffer = ArrayPool<byte>.Shared.Rent(Piece * type.Size());
        for (int start = 0; start < numbers.Length; start += Piece)
        {
            int count = Math.Min(Piece, numbers.Length - start);
            var wide = MemoryMarshal.AsBytes(numbers.Slice(start, count));
            var stored = buffer.AsSpan(0, count * type.Size());
            nint at = address + ((nint)start * type.Size());
            if (toHost)
            {
                engine.Backend.Download(stored, at);
                Elements.Convert(stored, type, wide, ElementType.Float64);
            }
            else
            {
                Elements.Convert(wide, ElementType.Float64, stored, type);
                engine.Backend.Upload(at, stored);
            }
        }

        ArrayPool<byte>.Shared.Return(buffer);
    }
}
