namespace Pgf.Genomics;

/// <summary>What tells a bgzip file from other gzip files, after section 4.1 of the SAM specification.</summary>
internal static class Bgzf
{
    /// <summary>The empty block that ends every complete file.</summary>
    public static ReadOnlySpan<byte> EndMarker =>
        [0x1F, 0x8B, 8, 4, 0, 0, 0, 0, 0, 0xFF, 6, 0, 0x42, 0x43, 2, 0, 0x1B, 0, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0];

    /// <summary>Whether a gzip header has an extra field, and that is the block size "BC".</summary>
    public static bool StartsBlock(ReadOnlySpan<byte> header) =>
        (header[3] & 4) != 0 && header[12..].StartsWith("BC"u8);
}
