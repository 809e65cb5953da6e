using Pgf.Genomics;
using Pgf.Tests.Support;
using static Pgf.Tests.Genomics.SmallGenome;

namespace Pgf.Tests.Genomics;

/// <summary>Files as they come from, and go to, the field's other tools.</summary>
internal sealed class GenomeInputTests
{
    private SmallGenome _genome;

    private string First => _genome.Records["chr1"];

    [SetUp]
    public void CreateGenome() => _genome = new SmallGenome();

    [TearDown]
    public void DeleteGenome() => _genome.Dispose();

    [TestCase("\n", false, true)]
    [TestCase("\r\n", false, true)]
    [TestCase("\n", true, true)]
    [TestCase("\n", true, false)]
    public void An_index_of_samtools_gives_the_same_bases(string lineEnd, bool isPacked, bool keepsBlocks)
    {
        var random = new Random(1);
        string[] records = [new(random.GetItems<char>("ACGTN", 200_000)), "ACG", new('T', 120)];
        File.WriteAllText(_genome.Path, string.Concat(records.Select((bases, index) =>
            $">r{index} about it{lineEnd}"
            + string.Concat(bases.Chunk(60).Select(line => new string(line) + lineEnd)))));
        string path = _genome.Path + (isPacked ? ".gz" : "");
        if (isPacked)
            _genome.Tool("bgzip", _genome.Path);
        _genome.Tool("samtools", "faidx", path);
        if (!keepsBlocks)
            File.Delete(path + ".gzi");

        using var genome = Genome.Open(path);

        genome.IndexProblem.Should().BeNull();
        genome.Records.Select(record => record.Description).Should().AllBe("about it");
        foreach (var (strand, bases) in genome.Records.Select(record => new StrandView(record, false)).Zip(records))
        {
            strand.Text(0, (int)strand.Length).Should().Be(bases);
            for (int round = 0, start; round < 20; round++)
                strand.Text(start = random.Next(bases.Length - 2), 3).Should().Be(bases.Substring(start, 3));
        }
    }

    [Test]
    public void With_an_index_only_the_windows_are_read()
    {
        var edit = _genome.Substitution(600);
        string[][] expected = _genome.Score([edit], "--context", "100");
        _genome.Save(("chr1", First[..400] + "?" + First[401..]));
        _genome.Tool("samtools", "faidx", _genome.Path);

        _genome.Score([edit], "--context", "100").Should().BeEquivalentTo(expected);
        _genome.RunVcf([edit]).ShouldRefuse("'?'", "401");
    }

    [Test]
    public void A_stale_index_is_set_aside_with_a_warning()
    {
        string[][] expected = _genome.Score([_genome.Substitution(600)]);
        _genome.Tool("samtools", "faidx", _genome.Path);
        _genome.Save(("chr1 with a description", First));

        _genome.RunVcf([_genome.Substitution(600)]).Error.Should().Contain("genome.fa.fai does not fit");
        _genome.Score([_genome.Substitution(600)]).Should().BeEquivalentTo(expected);
    }

    [Test]
    public void Pieces_cut_by_samtools_keep_the_positions_of_their_chromosome()
    {
        var edit = _genome.Substitution(450);
        string piece = First[300..600];
        double expected = _genome.LogLikelihood((edit with { Position = 150 }).Apply(piece))
            - _genome.LogLikelihood(piece);
        _genome.Tool("samtools", "faidx", _genome.Path, "chr1:301-600", "chr1:11-50", "-o", "pieces.fa");
        File.Move(_genome.Folder["pieces.fa"], _genome.Path, overwrite: true);
        File.Delete(_genome.Path + ".fai");

        string[][] rows = _genome.Score(
            [edit, _genome.Substitution(20), _genome.Substitution(99)], "--skip-mismatches");
        _genome.Run("sensitivity", "--variant", edit.Argument).ShouldSucceed();
        _genome.Run("predict").ShouldSucceed();

        Number(rows[0][0]).Should().BeApproximately(expected, 1e-3);
        rows.Select(row => row[4]).Should().Equal("scored", "scored", "skipped_outside_record");
        File.ReadLines(_genome.Output($"chr1_450_{edit.Reference}_{edit.Alternate}.bedGraph")).First()
            .Should().Be("chr1\t300\t449\t0");
        _genome.Intervals("surprise.bedGraph").Keys.Select(key => key.Position)
            .Should().Equal([.. Enumerable.Range(11, 40), .. Enumerable.Range(301, 300)]);
    }

    [Test]
    public void Aliases_reach_the_command()
    {
        File.WriteAllText(_genome.Folder["aliases"], "chr1\tfirst\n");

        _genome.Score([_genome.Substitution(9) with { Record = "first" }], "--aliases", _genome.Folder["aliases"])
            .Should().BeEquivalentTo(_genome.Score([_genome.Substitution(9)]));
    }

    [Test]
    public void A_run_that_can_score_nothing_fails_with_names_from_both_files() =>
        _genome.RunVcf([new Edit("scaffold_9", 5, "A", "C")], "--skip-mismatches")
            .ShouldRefuse("No variant can be scored", "'scaffold_9'", "'chr1'");

    [Test]
    public void A_malformed_allele_stops_the_run_unless_it_may_be_skipped()
    {
        var edit = _genome.Substitution(9);
        Edit[] edits = [edit with { Alternate = $"-,{edit.Alternate}" }, edit with { Reference = "-" }];

        _genome.RunVcf(edits).ShouldRefuse("line 2", "ALT has '-'", "deletion");
        _genome.Score(edits, "--skip-mismatches").Select(row => row[4])
            .Should().Equal("skipped_malformed", "scored", "skipped_malformed");
    }

    [Test]
    public void Bcftools_takes_the_output_of_a_file_that_declares_nothing_and_can_pipe_it_in_again()
    {
        string line = $"{_genome.Substitution(9)}"[..^3] + "low\tDP=3;DB\tGT:AD\t0/1:1,2";
        string[][] rows = _genome.Score(
            ["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts", line, line.Replace("chr1", "X")],
            "--skip-mismatches");

        _genome.Tool("bcftools", "view", "-Ob", "-o", "out.bcf", _genome.Output("variants.vcf")).Should().BeEmpty();
        _genome.Tool("bcftools", "query", "-f", "%FILTER %DP %PGF_STATUS [%GT]\n", "out.bcf")
            .Should().Be("low 3 scored 0/1\nlow 3 skipped_no_such_record 0/1\n");
        _genome.Tool("sh", "-c", $"bcftools view out.bcf | dotnet '{PgfCommand.Assembly}' sensitivity genome.fa "
            + "--model model --vcf - --skip-mismatches --device cpu --out piped");
        File.ReadAllLines(_genome.Folder["piped/variants.tsv"]).Should()
            .HaveCount(3).And.Subject.ElementAt(1).Split('\t')[9].Should().Be(rows[0][4]);
    }

    [TestCase("saliency", "saliency.bedGraph")]
    [TestCase("predict", "surprise.bedGraph")]
    public void Each_of_several_regions_is_done_and_the_track_holds_those_bases_only(string command, string track)
    {
        File.WriteAllText(_genome.Folder["in.bed"], "track name=x\n=2\t4\t9\tname\n1\t5.05e+02\t520\n");
        _genome.Run(command, "--region", "chr1:101-110").ShouldSucceed();
        var alone = _genome.Intervals(track);

        _genome.Run(command, "--region", "chr1:501-510", "--region", "chr1:101-110", "--bed", _genome.Folder["in.bed"])
            .ShouldSucceed();

        var values = _genome.Intervals(track);
        values.Keys.Should().Equal(Enumerable.Range(101, 10).Concat(Enumerable.Range(501, 20))
            .Select(position => ("chr1", position))
            .Concat(Enumerable.Range(5, 5).Select(position => ("=2", position))));
        values.Take(10).Should().BeSubsetOf(alone);
    }

    [TestCase("chr1\t5\n", "line 1", "chrom, start and end")]
    [TestCase("chr1\t5\t5\n", "start < end")]
    [TestCase("\nchr1\t5\t701\n", "line 2", "700")]
    [TestCase("chr1\t5\t1.2E+02\n", "'1.2E+02'")]
    [TestCase("chr9\t5\t6\n", "no record 'chr9'")]
    [TestCase("# nothing\n", "no regions")]
    public void A_bad_BED_file_is_refused(string text, params string[] message)
    {
        File.WriteAllText(_genome.Folder["in.bed"], text);

        _genome.Run("predict", "--bed", _genome.Folder["in.bed"]).ShouldRefuse(message);
    }

    [Test]
    public void A_tokenizer_of_several_bases_a_token_is_refused_by_name()
    {
        File.WriteAllText(
            _genome.Folder["model/tokenizer.json"],
            """{"model": {"type": "BPE", "vocab": {"A": 0, "C": 1, "G": 2, "T": 3, "AC": 4}, "merges": ["A C"]}}""");

        _genome.Run("predict").ShouldRefuse("BPE", "'AC'", "one token for each base");
    }
}
