using Pgf.Models;

namespace Pgf.Cli;

/// <summary>The DNA model that the genome commands use when none is named.</summary>
internal static class DefaultModel
{
    /// <summary>Its tokens, in the order of their ids.</summary>
    public const string Letters = "ACGTN";

    /// <summary>What the output calls it.</summary>
    public static string Description => "an untrained Mamba (width 64, 4 layers, fixed seed)";

    public static Model Load(Device device) =>
        Model.FromWeights(new InitialWeights(seed: 1).LanguageModel(Letters.Length, width: 64, layers: 4), device);
}
