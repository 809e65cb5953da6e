namespace Pgf.Files;

/// <summary>
/// What a file may claim, set well above real use, so that a damaged one costs little time and memory.
/// docs/files.md lists these.
/// </summary>
internal static class Limits
{
    /// <summary>A safetensors header, a JSON file, a pickle or a zip directory. A tensor takes about 130 bytes.</summary>
    public const int HeaderBytes = 16 << 20;

    /// <summary>NumPy's own limit before version 2.</summary>
    public const int Rank = 32;

    public const int Tensors = 100_000;

    /// <summary>Levels of JSON, or of a pickle's containers.</summary>
    public const int Nesting = 64;

    public static void RequireHeader(string subject, Int128 bytes)
    {
        if (bytes > HeaderBytes)
            throw new InputException($"{subject} takes {bytes} bytes, but the limit is {HeaderBytes}.");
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
            throw new InputException($"{subject} has {shape.Length} axes, but the limit is {Rank}.");
        try
        {
            return Pgf.Tensors.Shapes.Count(shape) * elementSize;
        }
        catch (InputException error)
        {
            throw new InputException($"{subject} has an impossible shape. {error.Message}", error);
        }
    }
}
