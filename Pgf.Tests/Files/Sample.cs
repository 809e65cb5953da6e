using System.IO.Compression;
using System.Text;
using Pgf.Tests.Support;

namespace Pgf.Tests.Files;

/// <summary>Small tensors and files for the tests of file formats.</summary>
internal static class Sample
{
    /// <summary>0, 1, 2, ... in row-major order.</summary>
    public static TensorData Ramp(params long[] shape) =>
        TensorData.From(Counting(shape.Aggregate(1L, (count, size) => count * size)), shape);

    public static float[] Counting(long count) => [.. Enumerable.Range(0, (int)count).Select(i => (float)i)];

    public static Dictionary<string, TensorData> Named(params (string Name, TensorData Tensor)[] tensors) =>
        tensors.ToDictionary(pair => pair.Name, pair => pair.Tensor);

    public static byte[] Safetensors(string header, int dataBytes)
    {
        byte[] text = Encoding.UTF8.GetBytes(header.Replace('\'', '"'));
        return [.. BitConverter.GetBytes((long)text.Length), .. text, .. new byte[dataBytes]];
    }

    public static byte[] Npy(string header, ReadOnlySpan<byte> data) =>
        [0x93, .. "NUMPY"u8, 1, 0, (byte)header.Length, 0, .. Encoding.ASCII.GetBytes(header), .. data];

    public static byte[] Zip(CompressionLevel level, params (string Name, byte[] Contents)[] entries)
    {
        using var bytes = new MemoryStream();
        using (var zip = new ZipArchive(bytes, ZipArchiveMode.Create))
        {
            foreach (var (name, contents) in entries)
            {
                var entry = zip.CreateEntry(name, level);
                entry.LastWriteTime = DateTimeOffset.UnixEpoch.AddYears(30);
                using var stream = entry.Open();
                stream.Write(contents);
            }
        }

        return bytes.ToArray();
    }

    /// <summary>A PyTorch archive around a pickle, with one storage of 24 floats under the key "0".</summary>
    public static byte[] Torch(byte[] pickle) =>
        Zip(CompressionLevel.NoCompression, ("a/data.pkl", pickle), ("a/data/0", new byte[96]));

    /// <summary>A file that Fixtures/make.py wrote.</summary>
    public static string Fixture(string name) => Repository.PathOf("Pgf.Tests", "Files", "Fixtures", name);

    /// <summary>Writes JSON, in which a single quote stands for a double one.</summary>
    public static void WriteJson(this TemporaryFolder folder, string name, string json) =>
        File.WriteAllText(folder[name], json.Replace('\'', '"'));

    public static string Model(string name) => Repository.PathOf("Pgf.Tests", "Cases", name, "model");

    public static string Write(this TemporaryFolder folder, string name, byte[] bytes)
    {
        File.WriteAllBytes(folder[name], bytes);
        return folder[name];
    }

    public static string[] Names(this TemporaryFolder folder) =>
        [.. Directory.GetFileSystemEntries(folder.Path).Select(path => Path.GetFileName(path)).Order()];

    public static void ShouldEqual(
        this IReadOnlyDictionary<string, TensorData> actual, IReadOnlyDictionary<string, TensorData> expected)
    {
        actual.Keys.Should().BeEquivalentTo(expected.Keys);
        foreach (var (name, tensor) in expected)
        {
            actual[name].ToString().Should().Be(tensor.ToString(), name);
            actual[name].ToArray<double>().Should().Equal(tensor.ToArray<double>(), name);
        }
    }

    /// <summary>Expects one line that matches a wildcard pattern.</summary>
    public static void ShouldRefuse(Action action, string message) =>
        action.Should().Throw<InputException>().WithMessage(message).Which.Message.Should().NotContain("\n");
}
