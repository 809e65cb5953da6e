using Pgf.Genomics;
using SkiaSharp;
using static Pgf.Tests.Genomics.SmallGenome;

namespace Pgf.Tests.Genomics;

/// <summary>Predictions, mutagenesis, tracks of both strands, and bigWig.</summary>
internal sealed class TrackTests
{
    private SmallGenome _genome;

    private string First => _genome.Records["chr1"];

    [SetUp]
    public void CreateGenome() => _genome = new SmallGenome();

    [TearDown]
    public void DeleteGenome() => _genome.Dispose();

    [TestCase(100)]
    [TestCase(1000)]
    public void A_prediction_is_that_of_a_run_over_its_window(int context)
    {
        _genome.Run("predict", "--context", $"{context}").ShouldSucceed();

        double[] surprise = _genome.Track("surprise.bedGraph"), g = _genome.Track("probability_G.bedGraph");
        (surprise[0], g[0]).Should().Be((2, 0.25));
        _genome.Track("surprise.bedGraph", "=2")[40..240].Should().AllBeEquivalentTo(0.0);
        foreach (int place in new[] { 1, 100, 101, 150, 151, 699 })
        {
            int start = Enumerable.Range(0, 99).Select(window => 50 * window).First(at => place - at <= context);
            var predicted = _genome.Predict(First[start..place]);
            double Share(char letter) => Math.Exp(predicted(place - start - 1, letter))
                / "ACGT".Sum(other => Math.Exp(predicted(place - start - 1, other)));
            g[place].Should().BeApproximately(Share('G'), 1e-6);
            surprise[place].Should().BeApproximately(-Math.Log2(Share(First[place])), 1e-5);
        }
    }

    [TestCase("predict", "probability_A", "probability_T", "--context", "100")]
    [TestCase("saliency", "saliency_to_C", "saliency_to_G", "--per-letter")]
    public void A_track_of_both_strands_is_the_mean_of_the_two(
        string command, string name, string opposite, params string[] options)
    {
        double[] Run(string track, params string[] more)
        {
            _genome.Run(command, [.. options, .. more]).ShouldSucceed();
            return _genome.Track(track + ".bedGraph");
        }

        double[] forward = Run(name), both = Run(name, "--strand", "both");
        _genome.Save(("chr1", ReverseComplement(First)));

        both.Should().Equal(
            forward.Zip(Run(opposite).Reverse(), (one, other) => (one + other) / 2),
            (actual, mean) => Math.Abs(actual - mean) < 1e-6);
    }

    [Test]
    public void A_variant_on_both_strands_has_a_track_over_its_window_on_both_sides()
    {
        var edit = _genome.Substitution(300);
        string name = $"chr1_300_{edit.Reference}_{edit.Alternate}.bedGraph";
        _genome.Run("sensitivity", "--variant", edit.Argument, "--context", "50").ShouldSucceed();
        var forward = _genome.Intervals(name);

        _genome.Run("sensitivity", "--variant", edit.Argument, "--context", "50", "--strand", "both")
            .ShouldSucceed().Out.Should().Contain("Reach back");

        var both = _genome.Intervals(name);
        forward.Keys.Select(key => key.Position).Should().Equal(Enumerable.Range(300, 51));
        both.Keys.Select(key => key.Position).Should().Equal(Enumerable.Range(250, 101));
        both[("chr1", 301)].Should().BeApproximately(forward[("chr1", 301)] / 2, 1e-7);
        both[("chr1", 299)].Should().BePositive();
    }

    [Test]
    public void Mutagenesis_gives_each_base_once_with_the_scores_of_a_VCF_file()
    {
        Edit[] edits = [_genome.Substitution(301), _genome.Substitution(308), _genome.Substitution(40, record: "=2")];
        string[][] scores = _genome.Score(edits, "--strand", "both", "--context", "2048", "--scores", "exact");

        _genome.Run("mutagenesis", "--region", "=2:40-41", "--region", "1:301-305", "--region", "1:304-308")
            .ShouldSucceed();

        string[][] rows = [.. File.ReadLines(_genome.Output("mutagenesis.tsv")).Select(line => line.Split('\t'))];
        rows[0].Should().Equal("chrom", "position", "ref", "A", "C", "G", "T");
        rows[1..].Select(row => Number(row[1])).Should().Equal(301, 302, 303, 304, 305, 306, 307, 308, 40, 41);
        rows[^1].Should().Equal("'=2", "41", "N", "", "", "", "");
        foreach (var (edit, score) in edits.Zip(scores))
        {
            string[] row = rows.Single(cells => cells[1] == $"{edit.Position}");
            string Cell(string letter) => row[rows[0].IndexOf(letter)];
            (row[2], Cell(edit.Reference), Cell(edit.Alternate)).Should().Be((edit.Reference, "0", score[0]));
        }

        Directory.GetFiles(_genome.Folder["out"], "mutagenesis*.png").Should().HaveCount(3);
        using var picture = SKBitmap.Decode(_genome.Output("mutagenesis_chr1_301-305.png"));
        picture.Pixels.Count(pixel => Math.Abs(pixel.Red - pixel.Blue) > 60).Should().BeGreaterThan(20_000);
    }

    [TestCase("predict", "surprise")]
    [TestCase("saliency", "saliency")]
    public void PyBigWig_reads_what_the_bedGraph_has(string command, string name)
    {
        _genome.Run(command).ShouldSucceed();

        _genome.Run(command, "--format", "bigwig").ShouldSucceed();

        Python($$"""
            for line in open('out/{{name}}.bedGraph'):
                chrom, start, end, value = line.split()
                assert (file.values(chrom, int(start), int(end), numpy=True) == numpy.float32(value)).all(), line
            print(file.chroms(), file.header()['nBasesCovered'])
            """, $"out/{name}.bw").Should().Be("{'chr1': 700, '=2': 300} 1000");
    }

    [Test]
    public void A_bigWig_of_many_blocks_and_chromosomes_has_right_indexes_and_zoom_levels()
    {
        const int Dense = 300_000;
        GenomeRecord[] records = [.. Enumerable.Range(0, 300).Select(index =>
            new GenomeRecord($"c{299 - index}", null!, index == 0 ? 3_000_000_000 : 40, null!))];
        using (var stream = File.Create(_genome.Folder["x.bw"]))
        using (var writer = new TrackWriter(stream, records, TrackFormat.BigWig))
        {
            foreach (var (index, record) in records.Index())
            {
                using var track = new Track(new(record, 10, index == 0 ? Dense : 20), "x");
                track.Write(10, [.. Enumerable.Range(10, (int)track.Region.Length).Select(at => (at % 7f) + index)]);
                writer.Write(track, "x", new(record, 0, record.Length));
            }
        }

        Python("""
            assert (file.values('c299', 10, 300000, numpy=True) == numpy.arange(10, 300000) % 7).all()
            assert all(file.values(f'c{299 - n}', 13, 14) == [6 + n] for n in range(300))
            for width in 100, 1000, 10000, 100000:
                assert abs(file.stats('c299', 150000, 150000 + width)[0] - 3) < 0.1, width
            print(file.header()['nLevels'], file.stats('c299', type='max'), file.stats('c299', 10**9, 2 * 10**9))
            """, "x.bw").Should().Be("10 [6.0] [0.0]");
    }

    private string Python(string script, string path) => _genome
        .Tool("python3", "-c", $"import numpy, pyBigWig\nfile = pyBigWig.open('{path}')\n{script}").Trim();
}
