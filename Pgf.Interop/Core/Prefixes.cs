namespace Pgf;

/// <summary>The prefixes that name a tensor's derivatives.</summary>
internal static class Prefixes
{
    public const string Tangent = "tangent.";
    public const string Tangent2 = "tangent2.";
    public const string Second = "second.";
    public const string Grad = "grad.";
    public const string Hvp = "hvp.";

    public static IReadOnlyList<string> All { get; } = [Tangent, Tangent2, Second, Grad, Hvp];

    public static string Of(int plane, bool isCotangent) => (plane, isCotangent) switch
    {
        (0, false) => "",
        (1, false) => Tangent,
        (2, false) => Tangent2,
        (3, false) => Second,
        (0, true) => Grad,
        (1, true) => Hvp,
        _ => $"tangent{plane}.",
    };
}
