using Pgf.Genomics;

namespace Pgf.Tests.Genomics.Formats;

internal sealed class VcfTests
{
    public const string Sample =
        "##fileformat=VCFv4.3\n##source=Café\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts 1\ts2\n"
        + "chr2\t70\trs1\tA\tC,<DEL>\t9\tPASS\tDP=3;X=old\tGT\t0/1\t1/2\n"
        + "1\t5\t.\tgt\tG\t.\t.\t.\tGT\t0/0\t./.\n";

    /// <summary>Gives the first allele of each record the field X.</summary>
    public static string Annotate(byte[] bytes)
    {
        using var file = SavedAs.File(bytes);
        using var reader = new VcfReader(file);
        var text = new StringWriter();
        AlleleField[] fields = [new("X", "Float", "x"), new("Y", "Float", "y")];
        var writer = new AnnotatedVcfWriter(text, reader, [], fields, ("by", "me"));
        while (reader.Read() is { } record)
            writer.Write(record, [.. record.Alternates.Select((_, index) => new[] { index == 0 ? "1" : null, null })]);
        return text.ToString();
    }

    [TestCaseSource(typeof(SavedAs), nameof(SavedAs.Ways))]
    public void Annotation_keeps_all_else_however_the_file_was_saved(string way) =>
        Annotate(SavedAs.Bytes(way, Sample)).Should().Be(
            "##fileformat=VCFv4.3\n##source=Café\n"
            + "##INFO=<ID=X,Number=A,Type=Float,Description=\"x\">\n"
            + "##INFO=<ID=Y,Number=A,Type=Float,Description=\"y\">\n"
            + "##by=me\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts 1\ts2\n"
            + "chr2\t70\trs1\tA\tC,<DEL>\t9\tPASS\tDP=3;X=1,.\tGT\t0/1\t1/2\n"
            + "1\t5\t.\tgt\tG\t.\t.\tX=1\tGT\t0/0\t./.\n");

    [TestCase("1\t5\t.\tA\tC,T")]
    [TestCase("1\t5e+00\t.\tA\tC,T")]
    [TestCase("1\t5.0\t.\tA\tC,T")]
    [TestCase("CHROM POS ID REF ALT\n1  5 . A C,T")]
    [TestCase("\"##note=\"\"a,b\"\"\"\t\t\n#CHROM\tPOS\tID\tREF\tALT\n\t\t\t\t\n1\t5\t\tA\t\"C,T\"\t\t\t")]
    public void A_list_typed_by_hand_or_saved_from_a_spreadsheet_becomes_a_valid_file(string text) =>
        Annotate(SavedAs.Utf8(text)).Should().StartWith("##fileformat=")
            .And.EndWith("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n1\t5\t.\tA\tC,T\t.\t.\tX=1,.\n");

    [Test]
    public void Breakends_and_missing_alleles_are_read()
    {
        using var file = SavedAs.File(SavedAs.Utf8("1\t0\t.\tN\tG]17:198982],.A,*,<*>,.\n"));
        using var reader = new VcfReader(file);

        reader.Read()!.Alternates.Should().Equal("G]17:198982]", ".A", "*", "<*>", ".");
    }

    [TestCase("\n", "*is empty*")]
    [TestCase("#x\n1\t5\t.\tA\n", "*line 2*columns*")]
    [TestCase("1\t1.2E+06\t.\tA\tC\n", "*line 1: POS is '1.2E+06'*")]
    [TestCase("1\t-5\t.\tA\tC\n", "*POS is '-5'*")]
    [TestCase("BCF\u0002\u0002", "*bcftools view*")]
    public void Bad_input_is_refused_with_its_cause(string text, string message) =>
        FluentActions.Invoking(() => Annotate(SavedAs.Utf8(text)))
            .Should().Throw<InputException>().WithMessage(message);

    [Test]
    public void A_line_past_the_limit_is_refused()
    {
        var line = new byte[VcfReader.MaxLineLength + 1];
        Array.Fill(line, (byte)'A');

        FluentActions.Invoking(() => Annotate(line)).Should().Throw<InputException>().WithMessage("*line 1*more than*");
    }
}
