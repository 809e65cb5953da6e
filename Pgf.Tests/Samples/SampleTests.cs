using System.Globalization;
using System.Text.RegularExpressions;
using Pgf.Samples;
using Pgf.Tests.Support;

namespace Pgf.Tests.Samples;

public sealed partial class SampleTests
{
    [Test]
    public void The_streamed_nudge_moves_nothing_before_it_and_fades_after_it()
    {
        double[] norms = Numbers(StreamingJvp.Run, TestDevice.Cpu);

        norms[..2].Should().Equal(0, 0);
        norms[2..].Should().BeInDescendingOrder().And.NotContain(0);
    }

    [Test]
    public void The_top_eigenvalues_are_positive_and_in_order()
    {
        double[] found = Numbers(HessianEigenvalue.Run, TestDevice.Cpu);

        found.Should().HaveCount(3).And.BeInDescendingOrder().And.OnlyContain(value => value > 0);
    }

    [Test]
    public void Data_kept_on_the_gpu_gives_what_it_does_through_the_host()
    {
        Assume.That(TestDevice.Gpus, Is.Not.Empty);

        double[] norms = Numbers(OnGpu.Run, TestDevice.Gpus[0].Device);

        norms[0].Should().BePositive().And.Be(norms[1]);
    }

    [Test]
    public void The_variants_of_phage_lambda_are_ranked_and_a_track_is_written()
    {
        using var folder = new TemporaryFolder();

        double[] scores = Numbers(
            (device, output) => RankVariants.Run(device, output, Repository.Root, folder.Path), TestDevice.Cpu);

        scores.Should().HaveCountGreaterThan(3).And.BeInAscendingOrder();
        new FileInfo(folder["surprise.bw"]).Length.Should().BeGreaterThan(2000 * 3);
    }

    [Test]
    [Category("Torch")]
    public void The_torch_network_learns_what_takes_a_memory()
    {
        Packages.Libtorch.Require();

        double[] losses = Numbers(TorchNetwork.Run, TestDevice.Cpu);

        // With no memory, the least error of a mean of 8 unit normals is about 7 / 64.
        losses[^1].Should().BeLessThan(0.04);
    }

    [Test]
    public void The_classifier_and_its_baseline_beat_chance_on_held_out_windows()
    {
        string[] paths =
        [
            Repository.PathOf("tools", "Pgf.Cli", "DefaultModel"), Repository.PathOf("samples", "lambda.fa.gz"),
            "/usr/share/doc/bowtie/examples/genomes/NC_008253.fna.gz",
        ];
        Assume.That(paths[2], Does.Exist);

        double[] rates = Numbers((device, output) => PhageClassifier.Run(device, output, paths), TestDevice.Cpu);

        // With 48 windows of the phage and 480 of the host, chance has a deviation of 0.04 at most.
        rates.Should().HaveCount(6);
        new[] { rates[0], rates[3] }.Should().OnlyContain(balanced => balanced > 0.6);
    }

    private static double[] Numbers(Action<Device, TextWriter> sample, Device device)
    {
        using var output = new StringWriter();
        sample(device, output);
        return [.. Decimal().Matches(output.ToString())
            .Select(match => double.Parse(match.Value, CultureInfo.InvariantCulture))];
    }

    [GeneratedRegex(@"-?\d+\.\d{2,}(E[-+]\d+)?")]
    private static partial Regex Decimal();
}
