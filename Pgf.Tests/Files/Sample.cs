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
