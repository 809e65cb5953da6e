using Pgf.Files;

namespace Pgf.Cli;

/// <summary>The genome commands' DNA model when none is named. Its card lies beside its weights.</summary>
internal static class DefaultModel
{
    /// <summary>Its tokens, in the order of their ids.</summary>
    public const string Letters = "ACGTN";

    /// <summary>What the output calls it.</summary>
    public static string Description => "a small demonstration Mamba, trained on E. coli 536";

    public static Model Load(Device device)
    {
        // The reader of tensor files takes a file.
        using var resource = typeof(DefaultModel).Assembly.GetManifestResourceStream(WeightFiles.Single)!;
        using var file = DiskFile.CreateScratch();
        using var copy = new StoreStream(file, 0);
        resource.CopyTo(copy);
        var weights = Safetensors.Read(file).Tensors
            .ToDictionary(pair => pair.Key, pair => TensorData.From(pair.Value.ToArray<float>(), pair.Value.Shape));
        return Model.FromWeights(weights, device);
    }
}
