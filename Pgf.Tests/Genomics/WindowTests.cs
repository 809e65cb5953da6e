using Pgf.Cli.Commands;
using Pgf.Genomics;
using Pgf.Tests.Support;
using static Pgf.Tests.Genomics.SmallGenome;

namespace Pgf.Tests.Genomics;

/// <summary>A causal model's windows, strands and flank, and long jobs.</summary>
internal sealed class WindowTests
{
    private SmallGenome _genome;

    private string First => _genome.Records["chr1"];

    private Edit[] Edits =>
    [
        _genome.Substitution(402), _genome.Substitution(1), _genome.Substitution(101), _genome.Substitution(102),
        _genome.Substitution(700), _genome.Substitution(420, length: 3), _genome.Substitution(260, record: "=2"),
        new("chr1", 200, First[199..400], First[199..200]), new("chr1", 410, First[409..410], First[409..410] + "ACG"),
    ];

    [SetUp]
    public void CreateGenome() => _genome = new SmallGenome();

    [TearDown]
    public void DeleteGenome() => _genome.Dispose();

    [TestCase("all")]
    [TestCase("exact")]
    public void A_score_is_that_of_its_window_alone(string scores)
    {
        string[][] rows = _genome.Score(
            Edits, "--context", "100", "--threshold", "0", "--precision", "f64", "--scores", scores);

        foreach (var (edit, row) in Edits.Zip(rows))
        {
            string bases = _genome.Records[edit.Record];
            int start = Enumerable.Range(0, 99).Select(window => 50 * window)
                .First(at => edit.Position - 1 - at <= 100);
            string window = bases[start..Math.Min(bases.Length, edit.Position - 1 + edit.Reference.Length + 100)];
            string edited = (edit with { Position = edit.Position - start }).Apply(window);
            double expected = _genome.LogLikelihood(edited) - _genome.LogLikelihood(window);
            Number(row[0]).Should().BeApproximately(expected, 1e-7 * (1 + Math.Abs(expected)), edit.Argument);
            (row[1] != "").Should().Be(scores == "all" && edit.Reference.Length == edit.Alternate.Length);
            row[4].Should().Be("scored");
        }
    }

    [TestCase("700")]
    [TestCase("1000000")]
    public void A_context_as_long_as_the_record_changes_nothing(string context) =>
        _genome.Score(Edits, "--context", context).Should().BeEquivalentTo(
            _genome.Score(Edits), options => options.WithStrictOrdering());

    [Test]
    public void A_score_has_the_same_bits_alone_on_any_threads_and_in_any_batch([Values(null, 100)] int? context)
    {
        using var genome = Genome.Open(_genome.Path);
        using Device one = Device.Cpu(1), three = Device.Cpu(3);
        var options = new ScoreOptions { Context = context, Strands = Strands.Both };
        Variant[] variants = [.. Edits.Select(edit => Variant.Parse(edit.Argument, genome))];
        VariantScore[] Score(Device device, int batch, params Variant[] some)
        {
            using var model = Model.Load(_genome.Folder["model"], device);
            var dna = new DnaModel(model);
            dna.Operator.BatchSize = batch;
            return dna.Score(some, options);
        }

        VariantScore[] alone = [.. variants.Select(variant => Score(one, 1, variant)[0])];

        Score(three, 1, variants).Should().Equal(alone);
        Score(one, 3, variants).Should().Equal(alone);
    }

    [Test]
    public void Every_device_scores_and_predicts_a_batch_of_windows([EveryDevice] TestDevice device)
    {
        using var genome = Genome.Open(_genome.Path);
        using var model = Model.Load(_genome.Folder["model"], device.Device);
        DnaModel here = new(model), plain = new(_genome.Model, "..TGNAC.", Float64);
        var options = new ScoreOptions { Context = 40, Derivatives = false };
        Variant[] variants = [.. Edits[..4].Select(edit => Variant.Parse(edit.Argument, genome))];
        var region = Region.Parse("chr1:30-90", genome);

        using Track actual = here.Predict(region, options), expected = plain.Predict(region, options);

        here.Score(variants, options).Should().Equal(
            plain.Score(variants, options), (first, second) => Math.Abs(first.Exact - second.Exact) < 1e-4);
        actual.Values("G").Should().Equal(expected.Values("G"), (first, second) => Math.Abs(first - second) < 1e-5);
    }

    [TestCase("100")]
    [TestCase("1000")]
    public void Both_strands_give_the_mean_and_so_the_same_for_a_reverse_complement(string context)
    {
        Edit[] edits = [.. Edits.Where(edit => edit.Record == "chr1")];
        Edit[] mirrored = [.. edits.Select(edit => new Edit(
            "chr1", First.Length + 2 - edit.Position - edit.Reference.Length, ReverseComplement(edit.Reference),
            ReverseComplement(edit.Alternate)))];
        string[][] forward = _genome.Score(edits, "--context", context);
        string[][] both = _genome.Score(edits, "--context", context, "--strand", "both");

        _genome.Save(("chr1", ReverseComplement(First)));

        _genome.Score(mirrored, "--context", context, "--strand", "both").Should()
            .BeEquivalentTo(both, options => options.WithStrictOrdering());
        foreach (var (one, other, mean) in forward.Zip(_genome.Score(mirrored, "--context", context), both))
            Number(mean[0]).Should().BeApproximately((Number(one[0]) + Number(other[0])) / 2, 1e-4);
    }

    [Test]
    public void The_flank_is_the_change_for_the_bases_that_both_sequences_have()
    {
        string bases = First[..300] + "GTTTC" + First[305..];
        _genome.Save(("chr1", bases));
        Edit[] edits =
        [
            new("chr1", 301, "G", "A"), new("chr1", 301, "GT", "G"), new("chr1", 303, "TT", "T"),
            new("chr1", 100, bases[99..300], "G"), new("chr1", 301, "G", "GAC"),
        ];

        string[][] rows = _genome.Score(edits, "--threshold", "0", "--precision", "f64");

        foreach (var (edit, row) in edits.Zip(rows))
        {
            string edited = edit.Apply(bases);
            int head = bases.AsSpan().CommonPrefixLength(edited);
            int tail = Math.Min(
                bases.Reverse().Zip(edited.Reverse()).TakeWhile(pair => pair.First == pair.Second).Count(),
                Math.Min(bases.Length, edited.Length) - head);
            double expected = _genome.LogLikelihood(edited, counted: ^tail..)
                - _genome.LogLikelihood(bases, counted: ^tail..);
            Number(row[5]).Should().BeApproximately(expected, 1e-6, edit.Argument);
        }

        Number(rows[3][0]).Should().BeGreaterThan(200);
        Number(rows[3][5]).Should().BeInRange(-5, 5);
    }

    [Test]
    public void A_job_that_was_killed_resumes_to_the_same_bytes()
    {
        using var genome = Genome.Open(_genome.Path);
        using var model = Model.Load(_genome.Folder["model"], TestDevice.Cpu);
        using var stop = new CancellationTokenSource();
        Edit[] edits = [.. Enumerable.Range(1, 40).Select(index => _genome.Substitution(17 * index))];
        string[] options = ["--context", "100", "--device", "cpu"], files = ["variants.tsv", "variants.vcf"];
        string journal = _genome.Output("variants.journal");
        _genome.Score(edits, options);
        string[] unbroken = [.. files.Select(name => File.ReadAllText(_genome.Output(name)))];
        Variant[] variants = [.. edits.Select(edit => Variant.Parse(edit.Argument, genome))];
        long whole = 0, rest = 0;
        new DnaModel(model, null, new() { Cancellation = stop.Token }).Invoking(dna => dna.Score(
            variants, new() { Context = 100 }, new Told(Stop), journal))
            .Should().Throw<OperationCanceledException>();
        File.WriteAllBytes(journal, File.ReadAllBytes(journal)[..^5]);
        File.Copy(journal, journal + ".copy");

        new DnaModel(model).Score(variants, new() { Context = 100 }, new Told(at => rest = at.Done), journal + ".copy");
        _genome.RunVcf(edits, "--context", "102", "--resume").ShouldRefuse("other variants, options");
        _genome.Score(edits, [.. options, "--resume"]);

        rest.Should().BeInRange(1, whole * 6 / 10);
        files.Select(name => File.ReadAllText(_genome.Output(name))).Should().Equal(unbroken);
        File.Exists(journal).Should().BeFalse();

        void Stop(StepProgress progress)
        {
            if (progress.Done > (whole = progress.Total!.Value) / 2)
                stop.Cancel();
        }
    }

    [Test]
    public async Task A_log_gets_plain_lines_of_progress_with_the_time_left()
    {
        using StringWriter output = new(), error = new();

        await App.RunAsync(
            ["predict", _genome.Path, "--out", _genome.Folder["out"]], new(output, error) { LogInterval = default });

        error.ToString().ReplaceLineEndings("\n").Should().MatchRegex(@"^(bases +\d+%  \d+ s left\n)+$");
    }

    [Test]
    public async Task A_run_that_would_take_minutes_names_the_option_at_its_start()
    {
        using StringWriter output = new(), error = new();
        using var stop = new CancellationTokenSource();
        File.WriteAllLines(_genome.Folder["in.vcf"], Enumerable.Repeat("1\t1\t.\tA\tC", 2000));
        _genome.Save(("1", new string('A', 20_000)));

        var run = App.RunAsync(
            ["sensitivity", _genome.Path, "--vcf", _genome.Folder["in.vcf"], "--out", _genome.Folder["out"]],
            new(output, new StopsAtFirstLine(error, stop)),
            stop.Token);

        (await run).Should().Be(App.Failure);
        error.ToString().Should().StartWith("pgf: warning:").And.Contain("--context");
    }

    private sealed class Told(Action<StepProgress> told) : IProgress<StepProgress>
    {
        public void Report(StepProgress value) => told(value);
    }

    private sealed class StopsAtFirstLine(TextWriter text, CancellationTokenSource stop) : StringWriter
    {
        public override void WriteLine(string? value)
        {
            text.WriteLine(value);
            stop.Cancel();
        }
    }
}
