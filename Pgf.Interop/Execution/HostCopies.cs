using System.Buffers;
using System.Runtime.InteropServices;
using Pgf.Native;

namespace Pgf.Execution;

/// <summary>Moves numbers between an executor's memory and float64 on the host, once its queue has finished.</summary>
internal static class HostCopies
{
    /// <summary>Numbers that cross at a time: few enough to be in cache when they are used.</summary>
    public const int Piece = 1 << 15;

    public static void Read(this Executor executor, nint address, ElementType type, Span<double> numbers) =>
        Move(executor, address, type, numbers, toHost: true);

    public static void Write(this Executor executor, nint address, ElementType type, Span<double> numbers) =>
        Move(executor, address, type, numbers, toHost: false);

    private static void Move(Executor executor, nint address, ElementType type, Span<double> numbers, bool toHost)
    {
        executor.Queue.Finish();
        byte[] buffer = ArrayPool<byte>.Shared.Rent(Piece * type.Size());
        for (int start = 0; start < numbers.Length; start += Piece)
        {
            int count = Math.Min(Piece, numbers.Length - start);
            var wide = MemoryMarshal.AsBytes(numbers.Slice(start, count));
            var stored = buffer.AsSpan(0, count * type.Size());
            nint at = address + ((nint)start * type.Size());
            if (toHost)
            {
                executor.Backend.Download(stored, at);
                Elements.Convert(stored, type, wide, ElementType.Float64);
            }
            else
            {
                Elements.Convert(wide, ElementType.Float64, stored, type);
                executor.Backend.Upload(at, stored);
            }
        }

        ArrayPool<byte>.Shared.Return(buffer);
    }
}
