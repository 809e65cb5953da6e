namespace Pgf;

/// <summary>A result holds a NaN or an infinity. Pgf reports that rather than return it.</summary>
public sealed class NonFiniteException : InputException
{
    private NonFiniteException(string message, long? step)
        : base(message) => Step = step;

    /// <summary>
    /// The step at which it was first found, counting from 0; or null for a result with no time axis.
    /// </summary>
    public long? Step { get; }

    internal static NonFiniteException Describe(string result, long? step, ElementType type, string? likelyCause)
    {
        string where = step is null ? "" : $" at step {step} (counting from 0)";
        string cause = type == ElementType.Float16
            ? "It may have overflowed float16, which ends at 65,504: bfloat16 and float32 reach further."
            : likelyCause ?? "An input may hold a NaN or an infinity, or be large enough to overflow.";
        return new NonFiniteException($"{result} is not finite{where}. {cause}", step);
    }
}
