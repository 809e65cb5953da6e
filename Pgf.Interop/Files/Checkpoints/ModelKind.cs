namespace Pgf.Files;

/// <summary>The architecture that a checkpoint's config names.</summary>
internal enum ModelKind
{
    /// <summary>There is no config, so only the tensors' names can tell.</summary>
    Unknown,
    Mamba,
    FalconMamba,
    Mamba2,
}
