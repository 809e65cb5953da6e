using System.Text;
using Pgf.Genomics;

namespace Pgf.Tests.Genomics.Formats;

internal sealed class FastaReaderTests
{
    public const string Sample = ">one Café au lait\nACGTacgt\nNNRYswkm\n>empty\n>two\nTTGA\nC\n";

    public static List<(string Name, string Description, string Bases)> ReadAll(byte[] bytes, int piece = 5)
    {
        using var file = SavedAs.File(bytes);
        using var reader = new FastaReader(file);
        var records = new List<(string, string, string)>();
        var buffer = new byte[piece];
        while (reader.NextRecord())
        {
            var bases = new StringBuilder();
            while (reader.Read(buffer) is > 0 and var count)
                bases.Append(Encoding.ASCII.GetString(buffer, 0, count));
            records.Add((reader.Name, reader.Description, bases.ToString()));
        }

        return records;
    }

    [TestCaseSource(typeof(SavedAs), nameof(SavedAs.Ways))]
    public void The_way_a_file_was_saved_does_not_change_its_records(string way) =>
        ReadAll(SavedAs.Bytes(way, Sample)).Should()
            .Equal(("one", "Café au lait", "ACGTACGTNNRYSWKM"), ("empty", "", ""), ("two", "", "TTGAC"));

    [TestCase("; a comment\n# another\n> a\nAC GT\n;more\nux\n>b\nG")]
    [TestCase(">a\nACGTTN>b\nG")]
    [TestCase("\uFEFF>a\nACGT\u00A0TN\n\uFEFF>b\nG")]
    public void Comments_spaces_RNA_and_joined_files_are_read(string text) =>
        ReadAll(SavedAs.Utf8(text)).Should().Equal(("a", "", "ACGTTN"), ("b", "", "G"));

    [Test]
    public void Endless_lines_are_read_and_skipped_in_flat_memory()
    {
        var endless = new string('A', 5_000_000);
        using var file = SavedAs.File(SavedAs.Utf8($">a {endless}\n{endless}\n>b\nC"));
        var before = GC.GetAllocatedBytesForCurrentThread();
        using var reader = new FastaReader(file);

        (reader.NextRecord() && reader.NextRecord()).Should().BeTrue();

        (GC.GetAllocatedBytesForCurrentThread() - before).Should().BeLessThan(1_000_000);
        reader.Name.Should().Be("b");
    }

    [TestCase("", "*is empty*")]
    [TestCase("ACGT\n", "*line 1*header*Add such a line*")]
    [TestCase("@read\nACGT\n+\nIIII\n", "*FASTQ*")]
    [TestCase("LOCUS x\n", "*GenBank*")]
    [TestCase(">\nACGT\n", "*line 1*name*")]
    [TestCase(">a\u001B[2J\nACGT\n", @"*'a\x1b[2J'*")]
    [TestCase(">a\r\nAC\r\n\r\nA-C\r\n", "*line 4: '-' in record 'a'*gaps*")]
    [TestCase(">a\nMKLV\n", "*'L'*protein*")]
    [TestCase("BZh91AY", "*bzip2*")]
    [TestCase("version https://git-lfs.github.com/spec/v1\n", "*Git LFS*")]
    public void Bad_input_is_refused_with_its_cause(string text, string message) =>
        FluentActions.Invoking(() => ReadAll(SavedAs.Utf8(text))).Should().Throw<InputException>().WithMessage(message);

    [Test]
    public void Padding_after_a_gzip_file_is_ignored() =>
        ReadAll([.. SavedAs.Bytes("gzip", Sample), .. new byte[512]]).Should().Equal(ReadAll(SavedAs.Utf8(Sample)));

    [TestCase("gzip")]
    [TestCase("bgzip")]
    public void A_compressed_file_cut_anywhere_is_refused(string way)
    {
        var whole = SavedAs.Bytes(way, Sample);
        for (var length = 2; length < whole.Length; length++)
        {
            FluentActions.Invoking(() => ReadAll(whole[..length]))
                .Should().Throw<InputException>($"it is cut at {length}").WithMessage("*truncated*");
        }
    }
}
