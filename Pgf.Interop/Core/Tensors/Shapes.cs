namespace Pgf.Tensors;

/// <summary>Arithmetic on shapes, and how messages write them.</summary>
internal static class Shapes
{
    public static string Format(ReadOnlySpan<long> shape) => $"[{string.Join(", ", shape.ToArray())}]";

    public static long Count(ReadOnlySpan<long> shape)
    {
        long count = 1;
        foreach (long size in shape)
        {
            // The limit leaves room to multiply by the size of an element.
            if (size < 0 || (Int128)count * size > long.MaxValue / sizeof(double))
                throw new InputException($"The shape {Format(shape)} has a negative size, or too many elements.");
            count *= size;
        }

        return count;
    }
}
