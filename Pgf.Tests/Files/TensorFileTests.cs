using System.Runtime.InteropServices;
using Pgf.Files;
using Pgf.Native;
using Pgf.Tests.Support;
using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

public class TensorFileTests
{
    [Test]
    public void Every_type_survives_saving_and_is_aligned_for_pinning()
    {
        using var folder = new TemporaryFolder();
        var tensors = Enum.GetValues<ElementType>().Reverse().ToDictionary(
            type => $"\"é\" {type}",
            type => TensorData.FromBytes(Enumerable.Repeat((byte)1, 3 * type.Size()).ToArray(), type, 3));
        tensors["scalar"] = Ramp();
        tensors["empty"] = Ramp(2, 0);
        TensorFile.Save(folder["all.safetensors"], tensors);

        using var file = TensorFile.OpenMapped(folder["all.safetensors"]);
        file.ShouldEqual(tensors);
        file.Keys.Should().Equal(tensors.Keys);
        file.Metadata.Should().Contain("pgf_format", "1");
        foreach (var tensor in file.Values)
        {
            tensor.Store.TryPin(out var pin).Should().BeTrue();
            pin.Dispose();
        }
    }

    [Test]
    public unsafe void A_pin_outlives_the_file_but_any_other_use_throws()
    {
        using var folder = new TemporaryFolder();
        TensorFile.Save(folder["w"], Named(("a", Ramp(5)), ("b", Ramp(3000))));
        var file = TensorFile.OpenMapped(folder["w"]);
        var tensor = file["b"];
        tensor.Store.TryPin(out var pin).Should().BeTrue();
        tensor.Store.TryPin(out var other).Should().BeTrue();
        var copy = other;
        other.Dispose();
        copy.Dispose();
        file.Dispose();

        new Span<float>(pin.Pointer, 3000).ToArray().Should().Equal(Counting(3000));
        tensor.Invoking(t => t.ToArray<float>()).Should().Throw<ObjectDisposedException>();
        tensor.Invoking(t => t.Store.TryPin(out _)).Should().Throw<ObjectDisposedException>();
        pin.Dispose();
    }

    [Test]
    public void A_misaligned_tensor_is_read_but_not_pinned()
    {
        using var folder = new TemporaryFolder();
        string header = "{'x':{'dtype':'F32','shape':[2],'data_offsets':[0,8]}}".PadRight(57);
        using var file = TensorFile.OpenMapped(folder.Write("w", Sample.Safetensors(header, 8)));

        file["x"].Store.TryPin(out _).Should().BeFalse();
        file["x"].ToArray<float>().Should().Equal(0, 0);
    }

    [Test]
    public void Elements_beyond_two_billion_are_written_and_read()
    {
        using var folder = new TemporaryFolder();
        const long Count = (1L << 31) + 8;
        var (header, length) = Pgf.Files.Safetensors.Layout("big", [("y", ElementType.UInt8, [Count])], null);
        using (var sparse = File.Create(folder["big"]))
        {
            sparse.Write(header);
            sparse.SetLength(length);
        }

        using (var writer = TensorFileWriter.Attach(folder["big"]))
            writer["y"].Write(Count - 2, [7, 9], ElementType.UInt8);

        using var file = TensorFile.Open(folder["big"]);
        int[] last = new int[3];
        file["y"].CopyTo<int>(Count - 3, last);
        last.Should().Equal(0, 7, 9);
    }

    [Test]
    public void An_attached_writer_adds_its_part_to_the_creators_file()
    {
        using var folder = new TemporaryFolder();
        using var creator = TensorFileWriter.Create(
            folder["y"], [("y", ElementType.Float64, [4])], new Dictionary<string, string> { ["note"] = "two" });
        using (var guest = TensorFileWriter.Attach(creator.TemporaryPath))
        {
            guest["y"].Write(2, MemoryMarshal.AsBytes<float>([2, 3]), ElementType.Float32);
            guest.Commit();
        }

        creator["y"].Write(0, MemoryMarshal.AsBytes<float>([0, 1]), ElementType.Float32);
        creator["y"].ToArray<float>().Should().Equal(0, 1, 2, 3);
        File.Exists(folder["y"]).Should().BeFalse();
        creator.Commit();

        using var file = TensorFile.Open(folder["y"]);
        file["y"].ToArray<float>().Should().Equal(0, 1, 2, 3);
        file.Metadata["note"].Should().Be("two");
        folder.Names().Should().Equal("y");
    }

    [Test]
    public void An_abandoned_or_refused_write_leaves_the_earlier_file_and_no_litter()
    {
        using var folder = new TemporaryFolder();
        string path = folder.Write("y", [1, 2, 3]);
        TensorFileWriter.Create(path, [("y", ElementType.Float32, [4])]).Dispose();
        ShouldRefuse(() => TensorFile.Save(path, [new("y", Ramp(1)), new("y", Ramp(2))]), "*two tensors named 'y'*");

        File.ReadAllBytes(path).Should().Equal(1, 2, 3);
        folder.Names().Should().Equal("y");
    }

    [TestCase("{'x':{'dtype':'F32','shape':[2],'data_offsets':[0,8]}}", 7, "*truncated*has 69 bytes, but needs 70*")]
    [TestCase("{'x':{'dtype':'F32','shape':[2],'data_offsets':[0,8]}}", 9, "*has 71 bytes*describes 70*")]
    [TestCase("{'x':{'dtype':'F32','shape':[3],'data_offsets':[0,8]}}", 8, "*'x'*float32 [3]*12 bytes*has 8*")]
    [TestCase("{'x':{'dtype':'F32','shape':[1],'data_offsets':[4,8]}}", 8, "*'x'*starts at byte 4*")]
    [TestCase("{'x':{'dtype':'F32','shape':[-2],'data_offsets':[0,8]}}", 8, "*'x.shape' is '-2'*")]
    [TestCase("{'x':{'dtype':'U8','shape':[4294967296,4294967296],'data_offsets':[0,0]}}", 0, "*'x'*impossible shape*")]
    [TestCase("{'x':{'dtype':'F8_E4M3','shape':[8],'data_offsets':[0,8]}}", 8, "*'x'*'F8_E4M3'*")]
    [TestCase("{'x\\n':{'dtype':'F32','shape':[2]}}", 8, "*data_offsets' is missing*")]
    [TestCase("{'\\ud800':{}}", 0, "*not valid Unicode*")]
    [TestCase("{'__metadata__':{'pgf_format':'2'}}", 0, "*version '2'*Update Pgf*")]
    [TestCase("{'x':", 0, "*JSON*header*broken*")]
    public void A_damaged_header_is_refused_with_its_cause(string header, int dataBytes, string message)
    {
        using var folder = new TemporaryFolder();
        ShouldRefuse(() => TensorFile.Open(folder.Write("x", Sample.Safetensors(header, dataBytes))), message);
    }

    [TestCase("", "*is empty*")]
    [TestCase("abc", "*only 3 bytes*")]
    [TestCase("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 5\n", "*Git LFS pointer*git lfs pull*")]
    [TestCase("<!DOCTYPE html><html></html>", "*web page*")]
    [TestCase("GGUF\u0003\0\0\0\0\0\0\0", "*GGUF*")]
    [TestCase("step,value\n1,2\n", "*not a tensor file*")]
    [TestCase("\0\0\0\0\0\u0001\0\0{}", "*header*1099511627776 bytes*limit*")]
    [TestCase("ÿÿÿÿÿÿÿÿ{}", "*header*limit*")]
    public void Another_kind_of_file_is_named(string contents, string message)
    {
        using var folder = new TemporaryFolder();
        ShouldRefuse(() => TensorFile.Open(folder.Write("x", System.Text.Encoding.Latin1.GetBytes(contents))), message);
    }

    [Test]
    public void A_missing_file_and_a_folder_are_told_apart()
    {
        using var folder = new TemporaryFolder();
        ShouldRefuse(() => TensorFile.Open(folder["absent"]), "*absent does not exist*");
        ShouldRefuse(() => TensorFile.Open(folder.Path), "*is a folder*");
    }
}
