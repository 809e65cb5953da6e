using Pgf.Genomics;
using Pgf.Tests.Support;

namespace Pgf.Tests.Genomics;

internal sealed class GenomeTests
{
    [Test]
    public void Any_stretch_of_phage_lambda_can_be_read()
    {
        using var genome = Genome.Open(Repository.PathOf("samples", "lambda.fa.gz"));
        var record = genome.Records[0];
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
    [TestCase("NC_000001.10", "chr1")]
    [TestCase("NC_000068.8", "2")]
    [TestCase("CM000664.2", "2")]
    [TestCase("NC_012920.1", "MT")]
    [TestCase("chrX", "NC_000023.11")]
    [TestCase("Y", "NC_000087.8")]
    [TestCase("NC_000023.10", null)]
    public void A_record_is_found_by_the_names_that_other_files_give_it(string asked, string? found)
    {
        using var genome = Open(">chr1\nA\n>2\nA\n>MT\nA\n>3\nA\n>chr3\nA\n>gi|5|ref|NC_9.1|\nA\n"
            + ">NC_000023.11\nA\n>NC_000087.8\nA\n");

        (genome.Find(asked)?.Name).Should().Be(found);
    }

    [Test]
    public void A_name_that_two_records_share_is_refused()
    {
        using var genome = Open(">E. coli 1\nA\n>E. coli 2\nC\n");

        genome.Invoking(it => it.Find("E.")).Should().Throw<InputException>().WithMessage("*more than one record*");
    }

    [TestCase("# ucsc\tassembly\tgenbank\trefseq\nchrZ\tZ\t\tNC_5.1\nchrW\tW\tCM_6.1\t\n")]
    [TestCase("chrZ,Z,NC_5.1,a note\nchrW,W,,a note\n")]
    [TestCase("Z\tchrZ\tassembly,ensembl\nNC_5.1\tchrZ\trefseq\nW\tchrW\tassembly,ensembl\n")]
    [TestCase(
        "# Assembly name: x\r\nZ\tassembled-molecule\tZ\tChromosome\tna\t<>\tNC_5.1\tPrimary Assembly\t1\tchrZ\r\n"
        + "W\tunlocalized-scaffold\tZ\tChromosome\tna\t<>\tNW_6.1\tPrimary Assembly\t1\tna\r\n")]
    public void Aliases_come_from_either_UCSC_layout_or_an_assembly_report(string aliases)
    {
        using var genome = Open(">NC_5.1\nA\n>other\nC\n", aliases);

        "Z chrZ W na".Split(' ').Select(name => genome.Find(name)?.Name).Should().Equal("NC_5.1", "NC_5.1", null, null);
    }

    [TestCase("chr1-1200-G-A")]
    [TestCase("1-1200-g-a")]
    [TestCase("chr1:1,200 G>A")]
    [TestCase("chr1:1200G→A")]
    [TestCase("Chr1(GRCh38):g.1200G>A")]
    [TestCase("NC_000001.11:g.1200G>A")]
    [TestCase("GRCh38:1:1200:G:A")]
    [TestCase("chr1_1200_G_A_b38")]
    [TestCase("1:1200_G/A")]
    [TestCase("chr1\t1200\tG\tA ")]
    [TestCase("1-1200-G-A (GRCh38)")]
    [TestCase("1200G>A")]
    [TestCase("chr1:1199-1201:2:G:A")]
    public void A_variant_is_read_as_people_print_it(string text)
    {
        using var genome = Open(">chr1:1199-1201\nCGT\n");

        Variant.Parse(text, genome).ToString().Should().Be("chr1:1200:G:A");
    }

    [TestCase("NC_000001.11:1199:G:A", "*SPDI*")]
    [TestCase("NM_000546.6:c.1200G>A", "*position on the genome*")]
    [TestCase("rs1200", "*position on the genome*")]
    [TestCase("chr1:5:G:A", "*before the start of 'chr1:1199-1201'*")]
    public void A_variant_in_other_coordinates_is_refused(string text, string message)
    {
        using var genome = Open(">chr1:1199-1201\nCGT\n");

        FluentActions.Invoking(() => Variant.Parse(text, genome)).Should().Throw<InputException>().WithMessage(message);
    }

    [TestCase("a:11-13", "a", 10)]
    [TestCase("a:10-13", "a", 10)]
    [TestCase("a:1-3", "a", 0)]
    [TestCase("a:11-20", "a:11-20", 0)]
    [TestCase("a:11-13/rc", "a:11-13/rc", 0)]
    public void A_piece_is_known_by_a_name_that_fits_its_length(string header, string name, long start)
    {
        using var genome = Open($">{header}\nCGT\n");

        (genome.Records[0].Name, genome.Records[0].Start).Should().Be((name, start));
    }

    private static Genome Open(string text, string? aliases = null)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["g.fa"], text);
        File.WriteAllText(folder["aliases"], aliases);
        return Genome.Open(folder["g.fa"], aliases is null ? null : folder["aliases"]);
    }
}
