using Pgf.Tensors;

namespace Pgf.Files;

/// <summary>
/// What a file may claim, set well above real use, so that a damaged one costs little time and memory.
/// docs/files.md lists these.
/// </summary>
internal static class Limits
{
    /// <summary>
    /// A safetensors header, a JSON file, a pickle or a zip directory. A tensor takes about 130 bytes.
    /// </summary>
    public const int HeaderBytes = 16 << 20;

    /// <summary>The header of a .npy array. NumPy sets the same limit.</summary>
    public const int NumPyHeaderBytes = 10_000;

    /// <summary>
    /// Commas and opening brackets. Each costs the parser up to 24 bytes, and a tensor takes about 8.
    /// </summary>
    public const int JsonValues = 2_000_000;

    /// <summary>A tensor takes about 32.</summary>
    public const int PickleInstructions = 2_000_000;

    /// <summary>Characters in a name that is put together from a pickle's keys.</summary>
    public const int NameLength = 512;

    /// <summary>Bytes that one stored byte may stand for. Deflate can reach no more than this.</summary>
    public const int Expansion = 1032;

    /// <summary>NumPy's own limit before version 2.</summary>
    public const int Rank = 32;

    public const int Tensors = 100_000;

    /// <summary>Levels of JSON, or of a pickle's containers.</summary>
    public const int Nesting = 64;

    public static void RequireHeader(string subject, Int128 bytes, int limit = HeaderBytes)
    {
        if (bytes > limit)
            throw new InputException($"{subject} takes {bytes} bytes, but the limit is {limit}.");
    }

    public static void RequireNesting(string subject, int depth)
    {
        if (depth > Nesting)
            throw new InputException($"{subject} nests deeper than the limit of {Nesting} levels.");
    }

    /// <summary>Checks what compressed bytes, or a view that repeats its elements, claim to expand to.</summary>
    public static void RequireExpansion(string subject, long stored, Int128 declared)
    {
        if (declared > HeaderBytes && declared > (Int128)stored * Expansion)
        {
            throw new InputException(
                $"{subject} declares {declared} bytes from {stored} stored, "
                + $"but the limit is {Expansion} times as many.");
        }
    }

    public static void RequireTensors(string subject, long count)
    {
        if (count > Tensors)
            throw new InputException($"{subject} has more than the limit of {Tensors} tensors.");
    }

    /// <summary>Checks a shape that a file declares, and gives the bytes of its elements.</summary>
    public static long RequireShape(string subject, ReadOnlySpan<long> shape, int elementSize)
    {
        if (shape.Length > Rank)
            throw new InputException($"{subject} has more than the limit of {Rank} axes.");
        try
        {
            // Strides multiply the other sizes even where one is zero.
            Shapes.Count([.. shape.ToArray().Where(size => size != 0), elementSize]);
            return Shapes.Count(shape) * elementSize;
        }
        catch (InputException error)
        {
            throw new InputException($"{subject} has the impossible shape {Shapes.Format(shape)}.", error);
        }
    }
}
