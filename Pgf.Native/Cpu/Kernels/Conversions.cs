using System.Numerics;
using System.Numerics.Tensors;

namespace Pgf.Native.Cpu.Kernels;

/// <summary>The kernels that change an array's element type.</summary>
internal static unsafe class Conversions<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Elements per item: their float64 copy fits on the stack and in the first-level cache.</summary>
    private const int Piece = 1024;

    public static void Convert(
        Workers workers, nint target, ElementType to, nint source, ElementType from, long count) =>
        Share(
            workers,
            new Pass { Target = target, To = to, Source = source, From = from, Count = count },
            &ConvertPieces);

    public static void Accumulate(Workers workers, nint totals, nint parts, long count) =>
        Share(workers, new Pass { Target = totals, Source = parts, Count = count }, &AccumulatePieces);

    public static void AddTotals(Workers workers, nint target, nint totals, long count) =>
        Share(workers, new Pass { Target = target, Source = totals, Count = count }, &AddTotalPieces);

    private static void Share(Workers workers, Pass pass, delegate*<Pass*, int, int, void> body) =>
        workers.For((int)((pass.Count + Piece - 1) / Piece), Piece / 2, &pass, body);

    private static void ConvertPieces(Pass* pass, int first, int end)
    {
        for (int piece = first; piece < end; piece++)
        {
            var source = pass->Slice<byte>(pass->Source, piece, pass->From.Size());
            Elements.Convert(source, pass->From, pass->Slice<byte>(pass->Target, piece, pass->To.Size()), pass->To);
        }
    }

    private static void AccumulatePieces(Pass* pass, int first, int end)
    {
        Span<double> wide = stackalloc double[Piece];
        for (int piece = first; piece < end; piece++)
        {
            var parts = pass->Slice<T>(pass->Source, piece);
            var totals = pass->Slice<double>(pass->Target, piece);
            TensorPrimitives.ConvertTruncating<T, double>(parts, wide);
            TensorPrimitives.Add<double>(totals, wide[..parts.Length], totals);
            parts.Clear();
        }
    }

    private static void AddTotalPieces(Pass* pass, int first, int end)
    {
        Span<T> rounded = stackalloc T[Piece];
        for (int piece = first; piece < end; piece++)
        {
            var target = pass->Slice<T>(pass->Target, piece);
            TensorPrimitives.ConvertTruncating<double, T>(pass->Slice<double>(pass->Source, piece), rounded);
            TensorPrimitives.Add<T>(target, rounded[..target.Length], target);
        }
    }

    private struct Pass
    {
        public nint Target;
        public nint Source;
        public ElementType To;
        public ElementType From;
        public long Count;

        public readonly Span<TUnit> Slice<TUnit>(nint array, long piece, int unitsPerElement = 1)
            where TUnit : unmanaged => new(
                (TUnit*)array + (piece * Piece * unitsPerElement),
                (int)Math.Min(Piece, Count - (piece * Piece)) * unitsPerElement);
    }
}
