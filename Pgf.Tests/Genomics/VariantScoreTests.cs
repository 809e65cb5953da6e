using Pgf.Cli.Plots;
using Pgf.Genomics;
using Pgf.Tests.Support;
using static Pgf.Tests.Genomics.SmallGenome;

namespace Pgf.Tests.Genomics;

internal sealed class VariantScoreTests
{
    private SmallGenome _genome;

    private string First => _genome.Records["chr1"];

    /// <summary>Unsorted, at both ends, across pieces, before a run of N, and twice at one place.</summary>
    private Edit[] Substitutions =>
    [
        _genome.Substitution(400), _genome.Substitution(1), _genome.Substitution(700), _genome.Substitution(33),
        _genome.Substitution(39, record: "=2"), _genome.Substitution(33, length: 2), _genome.Substitution(90, 120),
    ];

    private Edit[] Indels =>
    [
        new("chr1", 1, First[..3], First[2..3]), new("chr1", 200, First[199..450], First[199..200]),
        new("chr1", 64, First[63..64], First[63..64] + First[..150]), new("chr1", 700, First[^1..], First[^1..] + "AC"),
    ];

    [SetUp]
    public void CreateGenome() => _genome = new SmallGenome();

    [TearDown]
    public void DeleteGenome() => _genome.Dispose();

    [TestCase("f64", "0", 1e-7)]
    [TestCase("f32", "0", 1e-4)]
    [TestCase("f32", "1e-4", 1e-3)]
    [TestCase("bf16", "1e-4", 1e-3)]
    public void The_exact_change_is_that_of_a_run_on_the_edited_genome(string precision, string threshold, double error)
    {
        Edit[] edits = [.. Indels, .. Substitutions];

        string[][] rows = _genome.Score(edits, "--precision", precision, "--threshold", threshold);

        foreach (var (edit, row) in edits.Zip(rows))
        {
            double expected = ExactChange(edit);
            Number(row[0]).Should().BeApproximately(expected, error + (1e-7 * Math.Abs(expected)), edit.Argument);
            (row[1] + row[2] == "").Should().Be(edit.Reference.Length != edit.Alternate.Length);
        }
    }

    [Test]
    public void The_estimates_are_the_Taylor_terms_of_the_base_as_both_input_and_target()
    {
        const double Step = 1e-3;

        string[][] rows = _genome.Score(Substitutions, "--precision", "f64", "--threshold", "0");

        foreach (var (edit, row) in Substitutions.Zip(rows))
        {
            string bases = _genome.Records[edit.Record];
            double At(double share) => _genome.LogLikelihood(bases, edit.Apply(bases), share);
            double first = (At(Step) - At(-Step)) / (2 * Step);
            double second = (At(Step) - (2 * At(0)) + At(-Step)) / (Step * Step);
            Number(row[1]).Should().BeApproximately(first, 1e-4, edit.Argument);
            Number(row[2]).Should().BeApproximately(first + (second / 2), 1e-4, edit.Argument);
        }
    }

    [Test]
    public void A_score_has_the_same_bits_alone_and_on_any_number_of_threads()
    {
        Edit[] edits = [.. Substitutions, .. Indels];
        string[][] alone = [.. edits.Select(edit => _genome.Score([edit], "--device", "cpu")[0])];

        foreach (string threads in new[] { "1", "2", "5" })
        {
            _genome.Score(edits, "--device", "cpu", "--threads", threads)
                .Should().Equal(alone, (row, expected) => row.SequenceEqual(expected));
        }
    }

    [Test]
    public void Every_device_gives_the_exact_change([EveryDevice] TestDevice device)
    {
        using var model = Model.Load(_genome.Folder["model"], device.Device);
        using var genome = Genome.Open(_genome.Path);
        Edit[] edits = [_genome.Substitution(290, record: "=2"), _genome.Substitution(270, record: "=2")];

        var effects = new DnaModel(model).Score([.. edits.Select(edit => Variant.Parse(edit.Argument, genome))]);

        effects.Should().Equal(edits, (effect, edit) => Math.Abs(effect.Exact - ExactChange(edit)) < 1e-4);
    }

    [Test]
    public void A_fork_ends_at_the_threshold_or_is_marked_as_cut_short()
    {
        string[] End(params string[] options) => _genome.Score([_genome.Substitution(10)], options)[0][3..5];

        End("--threshold", "100").Should().Equal("96", "scored");
        End("--threshold", "0.01").Should().Equal("192", "scored");
        End("--threshold", "0").Should().Equal("690", "scored");
        End("--threshold", "0", "--max-reach", "100").Should().Equal("100", "cut_short");
    }

    [Test]
    public void Every_allele_is_listed_in_the_table_and_the_annotated_file()
    {
        var edit = _genome.Substitution(10);
        var several = edit with { Record = "1", Alternate = $"<DEL>,{edit.Alternate},*,{edit.Reference},N" };
        string[] alone = _genome.Score([edit])[0];

        string[][] rows = _genome.Score([several, edit with { Alternate = "." }, new Edit("=2", 100, "A", "C")]);

        rows.Select(row => row[4]).Should().Equal(
            "skipped_symbolic", "scored", "skipped_symbolic", "skipped_no_change", "skipped_ambiguous",
            "skipped_no_change", "skipped_ambiguous");
        rows[1].Should().Equal(alone);
        File.ReadLines(_genome.Output("variants.tsv")).Last().Should().StartWith("'=2\t100\t");
        File.ReadLines(_genome.Output("variants.vcf")).First(line => line[0] != '#').Should()
            .StartWith($"{several}"[..^1] + $"PGF_EXACT=.,{alone[0]},.,.,.;PGF_FIRST=.,{alone[1]},");
    }

    [Test]
    public void Variants_of_another_genome_stop_the_run_unless_they_may_be_skipped()
    {
        var edit = _genome.Substitution(10);
        Edit[] edits =
        [
            edit, edit with { Reference = edit.Alternate }, edit with { Position = 701 }, edit with { Record = "X" },
        ];

        _genome.RunVcf(edits).ShouldRefuse("line 3", "REF is", "--skip-mismatches");
        _genome.Score(edits, "--skip-mismatches").Select(row => row[4]).Should()
            .Equal("scored", "skipped_wrong_ref", "skipped_outside_record", "skipped_no_such_record");
    }

    [Test]
    public void A_file_without_variants_gives_an_empty_table() => _genome.Score([]).Should().BeEmpty();

    [Test]
    public void Agreement_is_the_correlation_of_the_substitutions_alone()
    {
        static VariantScore Effect(double exact, double? first) =>
            new() { Exact = exact, FirstOrder = first, SecondOrder = -first };

        var agreement = new Agreement([Effect(1, 2), Effect(-1, -2), Effect(3, 6), Effect(50, null)]);

        agreement.Summaries.First().Summary.Should().ContainAll("correlation 1.00", "sign for 100%", "error 1 nats");
        agreement.Summaries.Last().Summary.Should().ContainAll("correlation -1.00", "sign for 0%");
    }

    private double ExactChange(Edit edit)
    {
        string bases = _genome.Records[edit.Record];
        return _genome.LogLikelihood(edit.Apply(bases)) - _genome.LogLikelihood(bases);
    }
}
