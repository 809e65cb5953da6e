namespace Pgf.Cli;

/// <summary>The genome commands' DNA model when none is named. Its card lies beside its weights.</summary>
internal static class DefaultModel
{
    /// <summary>Its tokens, in the order of their ids.</summary>
    public const string Letters = "ACGTN";

    /// <summary>What the output calls it.</summary>
    public const string Description = "a small demonstration Mamba, trained on E. coli 536";

    public static string Folder => Path.Combine(AppContext.BaseDirectory, "DefaultModel");
}
