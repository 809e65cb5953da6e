using System.Runtime.Versioning;
using Pgf.Files;
using Pgf.Tests.Support;
using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

// One test deletes every partial file of the process.
[NonParallelizable]
public class AtomicFileTests
{
    [Test]
    public void Text_appears_only_on_commit_even_if_its_writer_closed_the_stream()
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["out"], "earlier");
        using var file = AtomicFile.Create(folder["out"]);
        using (var text = new StreamWriter(file.Stream))
            text.Write("later");

        File.ReadAllText(folder["out"]).Should().Be("earlier");
        file.Commit();
        File.ReadAllText(folder["out"]).Should().Be("later");
        folder.Names().Should().Equal("out");
    }

    [Test]
    public void A_target_that_cannot_be_written_is_refused_with_its_cause()
    {
        using var folder = new TemporaryFolder();
        ShouldRefuse(() => AtomicFile.Create(folder["absent/out"]), "Cannot write*out: its folder does not exist*");
        ShouldRefuse(() => AtomicFile.Create(folder.Path), "*is a folder*");
        ShouldRefuse(() => AtomicFile.Create(""), "*not a valid path*");
        ShouldRefuse(() => AtomicFile.CreateFolder(folder.Write("file", [1])), "*is a file*");
        folder.Names().Should().Equal("file");
    }

    [Test]
    [Platform("Linux")]
    public void An_output_too_large_for_the_disk_is_refused_at_once_and_leaves_the_earlier_one()
    {
        using var folder = new TemporaryFolder();
        ShouldRefuse(
            () => AtomicFile.Create(folder.Write("out", [1]), long.MaxValue), "Cannot write*out: the disk is full*");

        File.ReadAllBytes(folder["out"]).Should().Equal(1);
        folder.Names().Should().Equal("out");
    }

    [Test]
    [Platform(Exclude = "Win")]
    [UnsupportedOSPlatform("windows")]
    public void A_read_only_folder_is_named()
    {
        Assume.That(Environment.IsPrivilegedProcess, Is.False, "Permissions do not bind root.");
        using var folder = new TemporaryFolder();
        File.SetUnixFileMode(folder.Path, UnixFileMode.UserRead | UnixFileMode.UserExecute);

        ShouldRefuse(() => AtomicFile.Create(folder["out"]), "*folder is read-only*");
    }

    [Test]
    public void A_signal_leaves_no_litter_and_a_process_that_survives_it_still_commits()
    {
        using var folder = new TemporaryFolder();
        using var file = AtomicFile.Create(folder["out"]);
        file.Stream.Write([1, 2]);
        PartialFiles.DeleteAll();
        folder.Names().Should().BeEmpty();

        file.Stream.Write([3]);
        file.Commit();
        File.ReadAllBytes(folder["out"]).Should().Equal(1, 2, 3);
        folder.Names().Should().Equal("out");
    }

    [Test]
    public void What_a_killed_run_left_is_cleared_but_a_running_ones_file_is_not()
    {
        using var folder = new TemporaryFolder();
        folder.Write(".out.0123456789abcdef.pgf-partial", [1]);
        using var running = DiskFile.Create(folder[".out.fedcba9876543210.pgf-partial"], "out", 1);

        AtomicFile.Write(folder["out"], stream => stream.WriteByte(1));

        folder.Names().Should().Equal(".out.fedcba9876543210.pgf-partial", "out");
    }

    [Test]
    [Platform(Exclude = "Win")]
    [UnsupportedOSPlatform("windows")]
    public void A_link_is_written_through_and_its_target_keeps_its_permissions()
    {
        using var folder = new TemporaryFolder();
        const UnixFileMode Private = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        string longest = new('x', 255);
        File.SetUnixFileMode(folder.Write(longest, [1]), Private);
        File.CreateSymbolicLink(folder["link"], longest);

        AtomicFile.Write(folder["link"], stream => stream.WriteByte(2));

        File.ReadAllBytes(folder[longest]).Should().Equal(2);
        File.GetUnixFileMode(folder[longest]).Should().Be(Private);
    }
}
