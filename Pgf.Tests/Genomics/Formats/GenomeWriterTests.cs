using Pgf.Cli.Commands;
using Pgf.Genomics;

namespace Pgf.Tests.Genomics.Formats;

internal sealed class GenomeWriterTests
{
    [Test]
    public void A_bedGraph_merges_equal_values_within_but_not_across_records()
    {
        var bytes = new MemoryStream();
        GenomeRecord a = new("a", null!, 5_000_000_004, null!), b = new("b", null!, 20, null!);
        using Track first = new(new(a, 5_000_000_000, a.Length), "x"), second = new(new(b, 10, 11), "x");
        first.Write(5_000_000_000, [-0f, 1.5f, 1.5f, 1e-30f]);
        second.Write(10, [1e-30f]);

        using (var writer = new TrackWriter(bytes, [a, b], TrackFormat.BedGraph))
        {
            writer.Write(first, "x", new(a, 0, a.Length));
            writer.Write(second, "x");
        }

        System.Text.Encoding.UTF8.GetString(bytes.ToArray()).Should().Be(
            "a\t0\t5000000001\t0\na\t5000000001\t5000000003\t1.5\n"
            + "a\t5000000003\t5000000004\t1E-30\nb\t10\t11\t1E-30\n");
    }

    [TestCase("=1+1", "'=1+1")]
    [TestCase("@SUM(A1)", "'@SUM(A1)")]
    [TestCase("-x", "'-x")]
    [TestCase("SEPT2", "'SEPT2")]
    [TestCase("1E5", "'1E5")]
    [TestCase("007", "'007")]
    [TestCase("1-2", "'1-2")]
    [TestCase("a;=b", "\"a;=b\"")]
    [TestCase("a\t\"b\"", "\"a\t\"\"b\"\"\"")]
    [TestCase("22", "22")]
    [TestCase("2L", "2L")]
    [TestCase("NC_001416.1", "NC_001416.1")]
    public void A_name_in_a_table_stays_text_and_a_number_a_number(string name, string cell)
    {
        var text = new StringWriter();

        new TableWriter(text).WriteRow(name, -1.5, null, 3L);

        text.ToString().Should().Be($"{cell}\t-1.5\t\t3\n");
    }

    [Test]
    public void File_names_stay_in_their_folder_and_never_collide()
    {
        string[] records = ["../../etc/passwd", @"C:\x", "..", "a|b", "a/b", "A_B", "a_b-2", "NUL.1", "日本", "-rf"];
        var names = new FileNames();

        records.Select(names.Claim).Should().Equal(
            "etc_passwd", "C_x", "record", "a_b", "a_b-2", "A_B-3", "a_b-2-2", "record_NUL.1", "record-2", "rf");
        names.Claim(new string('x', 999)).Should().HaveLength(100);
    }
}
