using Pgf.Genomics;
using Pgf.Tests.Support;

namespace Pgf.Tests.Genomics;

internal sealed class GenomeTests
{
    [Test]
    public void Any_stretch_of_phage_lambda_can_be_read()
    {
        using var genome = Genome.Open(Repository.PathOf("samples", "lambda.fa.gz"));
        var record = genome.Require(null);
        var end = new byte[12];

        record.Read(record.Length - end.Length, end);

        record.Length.Should().Be(48_502);
        end.Should().Equal("CGACAGGTTACG"u8.ToArray());
    }

    [TestCase("1", "chr1")]
    [TestCase("chr2", "2")]
    [TestCase("chrM", "MT")]
    [TestCase("3", "3")]
    [TestCase("chr3", "chr3")]
    [TestCase("NC_9.1", "gi|5|ref|NC_9.1|")]
    [TestCase("NC_9", "gi|5|ref|NC_9.1|")]
    [TestCase("NC_9.2", null)]
    [TestCase("4", null)]
    public void A_record_is_found_by_the_names_that_other_files_give_it(string asked, string? found)
    {
        using var genome = Open(">chr1\nA\n>2\nA\n>MT\nA\n>3\nA\n>chr3\nA\n>gi|5|ref|NC_9.1|\nA\n");

        (genome.Find(asked)?.Name).Should().Be(found);
    }

    [Test]
    public void A_name_that_two_records_share_is_refused()
    {
        using var genome = Open(">E. coli 1\nA\n>E. coli 2\nC\n");

        genome.Invoking(it => it.Find("E.")).Should().Throw<InputException>().WithMessage("*more than one record*");
    }

    private static Genome Open(string text)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["g.fa"], text);
        return Genome.Open(folder["g.fa"]);
    }
}
