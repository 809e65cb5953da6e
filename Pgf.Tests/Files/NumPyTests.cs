using System.ComponentModel;
using System.Diagnostics;
using System.IO.Compression;
using System.Runtime.InteropServices;
using Pgf.Files;
using Pgf.Native;
using Pgf.Tests.Support;
using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

public class NumPyTests
{
    private const string Floats = "{'descr': '<f4', 'fortran_order': False, 'shape': (1000,), }";

    [TestCase("types.npz")]
    [TestCase("types-compressed.npz")]
    public void Every_type_byte_order_and_layout_gives_the_same_elements(string name)
    {
        using var file = TensorFile.Open(Fixture(name));

        file.Should().HaveCount(14 * 4);
        foreach (var (code, tensor) in file)
        {
            float[] expected = code[0] switch
            {
                'b' => [.. Counting(24).Select(value => value % 2)],
                'c' => Counting(48),
                _ => Counting(24),
            };
            tensor.Shape.ToArray().Should().Equal(code[0] == 'c' ? [2, 3, 4, 2] : [2, 3, 4], code);
            tensor.ElementType.Name()[0].Should().Be(code[0] == 'c' ? 'f' : code[0], code);
            tensor.ToArray<float>().Should().Equal(expected, code);
        }
    }

    [Test]
    public void Zip64_scalars_and_empty_arrays_are_read()
    {
        using var file = TensorFile.Open(Fixture("zip64.npz"));
        file.ShouldEqual(Named(("scalar", Ramp()), ("empty", Ramp(2, 0)), ("ramp", Ramp(2, 3, 4))));
    }

    [Test]
    public void A_lone_array_is_told_by_content_and_named_after_its_file()
    {
        using var folder = new TemporaryFolder();
        File.Copy(Fixture("lone.npy"), folder["u.safetensors"]);
        using var file = TensorFile.Open(folder["u.safetensors"]);

        file["u"].ToString().Should().Be("float64 [2, 3, 4]");
        file["u"].ToArray<float>().Should().Equal(Counting(24));
    }

    [Test]
    public void A_large_compressed_fortran_array_is_read_backwards_from_several_threads()
    {
        const int Length = 9001, Channels = 131, Tile = 100;
        float[] stored =
            [.. Enumerable.Range(0, Length * Channels).Select(i => (float)((i % Length * Channels) + (i / Length)))];
        byte[] array = Npy(
            $"{{'descr':'<f4','fortran_order':True,'shape':({Length}L, {Channels}L)}}",
            MemoryMarshal.AsBytes<float>(stored));
        using var folder = new TemporaryFolder();
        var file = TensorFile.Open(folder.Write("x.npz", Zip(CompressionLevel.Fastest, ("u.npy", array))));
        float[] actual = new float[stored.Length];

        Parallel.ForEach(Enumerable.Range(0, (Length / Tile) + 1).Reverse(), tile =>
        {
            int start = tile * Tile * Channels;
            file["u"].CopyTo(start, actual.AsSpan(start, Math.Min(Tile * Channels, actual.Length - start)));
        });
        file.Dispose();

        actual.SequenceEqual(Counting(stored.Length)).Should().BeTrue();
        file["u"].Invoking(tensor => tensor.ToArray<float>()).Should().Throw<ObjectDisposedException>();
    }

    [TestCase("'|O'", "(1,)", "*Python objects*")]
    [TestCase("'<U3'", "(1,)", "*holds text*")]
    [TestCase("'<f16'", "(1,)", "*long doubles*astype*")]
    [TestCase("[('a', '<f4')]", "(1,)", "*named fields*")]
    [TestCase("'<V2'", "(1,)", "*'V2'*")]
    [TestCase("'<f4'", "(5,)", "*truncated*")]
    [TestCase("'<f4'", "(-1,)", "*damaged header*")]
    [TestCase("'<f4'", "(0, 99999999999, 99999999999)", "*impossible shape*")]
    [TestCase("'<f4'", "(1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1)", "*limit of 32 axes*")]
    public void An_array_that_is_no_tensor_is_refused_by_name(string type, string shape, string message)
    {
        using var folder = new TemporaryFolder();
        byte[] array = Npy($"{{'descr': {type}, 'fortran_order': False, 'shape': {shape}, }}", new byte[16]);
        ShouldRefuse(() => TensorFile.Open(folder.Write("x.npy", array)), message);
    }

    [TestCase(8000, 4000, "*decompresses to more than*")]
    [TestCase(2000, 4000, "*decompresses to fewer than*")]
    [TestCase(4000, 2_000_000_000, "*declares*limit is 1032 times*")]
    public void An_entry_must_inflate_to_the_size_that_it_declares(int actual, int declared, string message)
    {
        using var folder = new TemporaryFolder();
        byte[] zip = Zip(CompressionLevel.Optimal, ("u.npy", Npy(Floats, new byte[actual])));
        BitConverter.GetBytes(10 + Floats.Length + declared).CopyTo(zip, zip.AsSpan().IndexOf("PK\x01\x02"u8) + 24);
        ShouldRefuse(() => ReadAll(folder.Write("x.npz", zip)), message);
    }

    [Test]
    public void A_flipped_bit_a_cut_and_another_archive_are_each_named()
    {
        using var folder = new TemporaryFolder();
        byte[] zip = Zip(CompressionLevel.NoCompression, ("u.npy", Npy(Floats, new byte[4000])));
        zip[2000] ^= 1;

        ShouldRefuse(() => ReadAll(folder.Write("x.npz", zip)), "*'u.npy'*checksum*");
        ShouldRefuse(() => ReadAll(folder.Write("x.npz", zip[..3000])), "*truncated*");
        ShouldRefuse(
            () => ReadAll(folder.Write("x.npz", Zip(CompressionLevel.Optimal, ("a.txt", [1])))), "*'a.txt'*Unpack*");
    }

    [Test]
    public void An_npz_is_written_in_any_order_and_keeps_its_metadata()
    {
        using var folder = new TemporaryFolder();
        var metadata = new Dictionary<string, string> { ["note"] = "é" };
        (string, ElementType, long[])[] layout = [("tangent.y", ElementType.BFloat16, [2, 2])];
        using (var writer = TensorFileWriter.Create(folder["y.NPZ"], layout, metadata))
        {
            writer["tangent.y"].Write(1, MemoryMarshal.AsBytes<float>([1, 2, 3]), ElementType.Float32);
            writer.Commit();
        }

        using var file = TensorFile.Open(folder["y.NPZ"]);
        file.ShouldEqual(Named(("tangent.y", Ramp(2, 2))));
        file.Metadata.Should().Contain("note", "é").And.Contain("pgf_format", "1");
        folder.Names().Should().Equal("y.NPZ");
        ShouldRefuse(() => TensorFile.Save(folder["y.npy"], Named(("y", Ramp(1)), ("h", Ramp(1)))), "*2 tensors*.npz*");
    }

    [Test]
    public void NumPy_opens_what_is_written()
    {
        using var folder = new TemporaryFolder();
        using var types = TensorFile.Open(Fixture("types.npz"));
        TensorFile.Save(folder["all.npz"], [.. types, new("é", Ramp()), new("row", Ramp(3)), new("empty", Ramp(0, 2))]);
        TensorFile.Save(folder["one.npy"], Named(("y", Ramp(2, 3))));

        RunNumPy(
            """
            ours, theirs, one = (np.load(path) for path in sys.argv[1:])
            for name, array in theirs.items():
                if array.dtype.kind == "c":
                    array = np.stack([array.real, array.imag], -1)
                assert np.array_equal(ours[name], array) and ours[name].dtype.name == array.dtype.name, name
            print(len(ours), ours["\u00e9"].shape, ours["row"].tolist(), ours["empty"].shape, one.tolist())
            """,
            folder["all.npz"],
            Fixture("types.npz"),
            folder["one.npy"]).Should().Be("59 () [0.0, 1.0, 2.0] (0, 2) [[0.0, 1.0, 2.0], [3.0, 4.0, 5.0]]");
    }

    private static void ReadAll(string path)
    {
        using var file = TensorFile.Open(path);
        file["u"].ToArray<float>();
    }

    private static string RunNumPy(string script, params string[] arguments)
    {
        const int NoNumPy = 77;
        string program =
            $"import sys\ntry:\n    import numpy as np\nexcept ImportError:\n    sys.exit({NoNumPy})\n{script}";
        foreach (string python in new[] { "/usr/bin/python3", "python3" })
        {
            try
            {
                using var process = Process.Start(new ProcessStartInfo(python, ["-c", program, .. arguments])
                {
                    RedirectStandardOutput = true,
                    RedirectStandardError = true,
                })!;
                string output = process.StandardOutput.ReadToEnd() + process.StandardError.ReadToEnd();
                process.WaitForExit();
                if (process.ExitCode != NoNumPy)
                    return output.Trim();
            }
            catch (Win32Exception)
            {
                // This Python is not installed.
            }
        }

        throw new IgnoreException("This test needs Python with NumPy.");
    }
}
