using Pgf.Native.Cuda.Compilation;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cuda;

internal sealed class KernelCacheTests
{
    private static readonly string[] Inputs = ["12.4", "source"];
    private static readonly byte[] Image = [.. Enumerable.Range(0, 100).Select(index => (byte)index)];

    [Test]
    public void An_entry_is_found_by_exactly_its_inputs()
    {
        using var folder = new TemporaryFolder();
        new KernelCache(folder["new"], Assert.Fail).Write(Inputs, Image);

        var cache = new KernelCache(folder["new"], Assert.Fail);

        cache.Read(Inputs).Should().Equal(Image);
        cache.Read(["12.", "4source"]).Should().BeNull();
    }

    [Test]
    public void An_entry_cut_short_or_with_any_byte_changed_is_absent_until_it_is_written_again()
    {
        using var folder = new TemporaryFolder();
        var cache = new KernelCache(folder.Path, Assert.Fail);
        cache.Write(Inputs, Image);
        string path = Directory.GetFiles(folder.Path).Single();
        byte[] entry = File.ReadAllBytes(path);

        for (int index = 0; index < entry.Length; index++)
        {
            File.WriteAllBytes(path, entry[..index]);
            cache.Read(Inputs).Should().BeNull();
            File.WriteAllBytes(path, [.. entry[..index], (byte)(entry[index] ^ 1), .. entry[(index + 1)..]]);
            cache.Read(Inputs).Should().BeNull();
        }

        cache.Write(Inputs, Image);
        cache.Read(Inputs).Should().Equal(Image);
    }

    [Test]
    public void An_entry_under_the_name_of_another_is_absent()
    {
        using var folder = new TemporaryFolder();
        var cache = new KernelCache(folder.Path, Assert.Fail);
        cache.Write(Inputs, Image);
        string path = Directory.GetFiles(folder.Path).Single();
        cache.Write(["other"], [1]);

        File.Move(Directory.GetFiles(folder.Path).Single(other => other != path), path, overwrite: true);

        cache.Read(Inputs).Should().BeNull();
    }

    [Test]
    public void Writers_of_one_entry_never_show_a_reader_less_than_all_of_it()
    {
        using var folder = new TemporaryFolder();
        byte[] image = new byte[200_000];

        Parallel.For(0, 100, _ =>
        {
            var cache = new KernelCache(folder.Path, Assert.Fail);
            cache.Write(Inputs, image);
            cache.Read(Inputs).Should().HaveCount(image.Length);
        });

        Directory.GetFiles(folder.Path).Should().ContainSingle();
    }

    [Test]
    public void A_folder_that_cannot_be_written_gives_one_warning()
    {
        // Permissions do not stop an administrator, but a file in the folder's way stops everyone.
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["file"], "");
        List<string> warnings = [];
        var cache = new KernelCache(folder["file/cache"], warnings.Add);

        cache.Write(Inputs, Image);
        cache.Write(["other"], Image);

        cache.Read(Inputs).Should().BeNull();
        warnings.Should().ContainSingle().Which.Should().Match("*cannot be kept in*Set PGF_KERNEL_CACHE*");
    }

    [Test]
    public void The_oldest_entries_go_when_the_folder_is_full_and_no_other_file_does()
    {
        using var folder = new TemporaryFolder();
        File.WriteAllBytes(folder["notes.txt"], new byte[1000]);
        var cache = new KernelCache(folder.Path, Assert.Fail, limitBytes: 300);
        cache.Write(["first"], Image);
        foreach (string path in Directory.GetFiles(folder.Path))
            File.SetLastWriteTimeUtc(path, DateTime.UtcNow.AddDays(-1));

        cache.Write(["second"], Image);
        cache.Write(["third"], Image);

        cache.Read(["first"]).Should().BeNull();
        cache.Read(["second"]).Should().Equal(Image);
        cache.Read(["third"]).Should().Equal(Image);
        File.Exists(folder["notes.txt"]).Should().BeTrue();
    }
}
