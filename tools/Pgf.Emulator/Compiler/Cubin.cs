namespace Pgf.Emulator.Compiler;

/// <summary>What stands in for a CUBIN: PTX behind a tag and a checksum, which only this emulator loads.</summary>
internal static class Cubin
{
    private const string Elf = "\u007FELF";

    public static string Wrap(string ptx) => $"{Elf} PTX emulator container 1 {Checksum(ptx):x16}\n{ptx}";

    /// <summary>Gives the PTX of any image, and tells whether it was wrapped.</summary>
    public static bool TryUnwrap(string image, out string ptx)
    {
        var isWrapped = image.StartsWith(Elf, StringComparison.Ordinal);
        ptx = isWrapped ? image[(image.IndexOf('\n') + 1)..] : image;
        if (isWrapped ? Wrap(ptx) != image : !ptx.Contains(".version", StringComparison.Ordinal))
            throw new DriverException(Status.InvalidImage, "The image is neither PTX nor a whole emulator CUBIN.");
        return isWrapped;
    }

    /// <summary>FNV-1a.</summary>
    private static ulong Checksum(string text) =>
        text.Aggregate(0xCBF29CE484222325, (hash, letter) => (hash ^ letter) * 0x100000001B3);
}
