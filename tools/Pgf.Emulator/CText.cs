using System.Runtime.InteropServices;
using System.Text;

namespace Pgf.Emulator;

/// <summary>Strings as C passes them.</summary>
internal static unsafe class CText
{
    public static string Read(byte* text) =>
        Marshal.PtrToStringUTF8((nint)text) ?? throw new DriverException(Status.InvalidValue, "A string is null.");

    public static byte* Allocate(string text) => (byte*)Marshal.StringToCoTaskMemUTF8(text);

    public static void Free(nint text) => Marshal.FreeCoTaskMem(text);

    /// <summary>The size with the final zero.</summary>
    public static int SizeOf(string text) => Encoding.UTF8.GetByteCount(text) + 1;

    /// <summary>Writes as much as fits before a final zero, and returns that length.</summary>
    public static int Write(string text, byte* buffer, int capacity = int.MaxValue)
    {
        if (buffer == null || capacity <= 0)
            return 0;
        var bytes = Encoding.UTF8.GetBytes(text);
        var length = Math.Min(bytes.Length, capacity - 1);
        bytes.AsSpan(0, length).CopyTo(new Span<byte>(buffer, length));
        buffer[length] = 0;
        return length;
    }
}
