namespace Pgf;

/// <summary>The floating-point type of a call.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Naming", "CA1720", Justification = "The members name types.")]
public enum Precision
{
    /// <summary>Everything is float32.</summary>
    Float32,

    /// <summary>Everything is float64. This runs on the CPU only.</summary>
    Float64,

    /// <summary>Per-step tensors and weight matrices are stored as float16. Arithmetic and state are float32.</summary>
    Float16,

    /// <summary>
    /// Per-step tensors and weight matrices are stored as bfloat16. Arithmetic and state are float32.
    /// </summary>
    BFloat16,
}

/// <summary>The element types behind a precision.</summary>
internal static class Precisions
{
    public static ElementType StorageType(this Precision precision) => precision switch
    {
        Precision.Float32 => ElementType.Float32,
        Precision.Float64 => ElementType.Float64,
        Precision.Float16 => ElementType.Float16,
        Precision.BFloat16 => ElementType.BFloat16,
        _ => throw new ArgumentOutOfRangeException(nameof(precision), precision, "There is no such precision."),
    };

    public static ElementType ArithmeticType(this Precision precision) =>
        precision == Precision.Float64 ? ElementType.Float64 : ElementType.Float32;

    /// <summary>Numbers that were summed on the host, as a result with no time axis.</summary>
    public static TensorData Result(this Precision precision, double[] numbers, ReadOnlySpan<long> shape) =>
        precision == Precision.Float64
            ? TensorData.From(numbers, shape)
            : TensorData.From(Array.ConvertAll(numbers, number => (float)number), shape);
}
