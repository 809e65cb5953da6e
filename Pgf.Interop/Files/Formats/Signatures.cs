namespace Pgf.Files;

/// <summary>Recognises what people hold in place of the file they meant, by its first bytes.</summary>
internal static class Signatures
{
    /// <summary>Refuses what a failed or partial download leaves behind.</summary>
    public static void RefusePlaceholder(string path, ReadOnlySpan<byte> start)
    {
        if (start.IsEmpty)
            throw new InputException($"{path} is empty.");
        if (start.StartsWith("version https://git-lfs"u8))
        {
            throw new InputException(
                $"{path} is a Git LFS pointer, not the file itself. Run 'git lfs pull' in its repository.");
        }

        if (start.StartsWith("<!DOCTYPE"u8) || start.StartsWith("<!doctype"u8) || start.StartsWith("<html"u8))
            throw new InputException($"{path} is a web page. Download the file itself, not the page that shows it.");
    }

    public static InputException UnknownFormat(string path, ReadOnlySpan<byte> start)
    {
        string actual = start switch
        {
            [0x1F, 0x8B, ..] => "is compressed with gzip: decompress it first",
            [0x89, (byte)'H', (byte)'D', (byte)'F', ..] => "is an HDF5 file",
            [(byte)'G', (byte)'G', (byte)'U', (byte)'F', ..] => "is a GGUF file",
            [0x80, >= 2 and <= 5, ..] => "is a plain Python pickle, not one from torch.save",
            { Length: <= sizeof(long) } => $"has only {start.Length} bytes, so it is truncated or no tensor file",
            _ => "is not a tensor file",
        };
        return new InputException($"{path} {actual}. Pgf reads safetensors, .npy, .npz and PyTorch files.");
    }
}
