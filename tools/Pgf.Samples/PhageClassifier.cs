using System.Text;
using Pgf.Genomics;

namespace Pgf.Samples;

/// <summary>
/// Fine-tunes a DNA language model to tell windows of phage lambda from those of its host, and compares it with counts
/// of k-mers in the same training windows. The host holds prophages like lambda, so neither can be perfect.
/// </summary>
internal static class PhageClassifier
{
    private const int Window = 250, Block = 1000, Steps = 150, WindowsPerClass = 8, HostTests = 480, K = 4;

    /// <summary>The arguments are a checkpoint and the two FASTA files. The defaults suit a checkout's root.</summary>
    public static void Run(Device device, TextWriter output, string[] args)
    {
        string[] paths = args is not [] ? args :
        [
            "tools/Pgf.Cli/DefaultModel", "samples/lambda.fa.gz",
            "/usr/share/doc/bowtie/examples/genomes/NC_008253.fna.gz",
        ];
        if (paths.Length != 3)
            throw new InputException("Expected a checkpoint, the phage's FASTA file and the host's, or no arguments.");

        // Windows overlap, so they are held out by position. The phage's halves differ, so it gives every fourth
        // block. The host gives its last tenth, which the default model has never read.
        string phage = Read(paths[1]), host = Read(paths[2]);
        var blocks = phage.Chunk(Block).Select(bases => new string(bases)).SkipLast(1).Index().ToLookup(
            block => block.Index % 4 == 3, block => block.Item);
        int cut = host.Length / 10 * 9, stride = (host.Length - cut - Window) / HostTests;
        string[][] training = [[host[..cut]], [.. blocks[false]]];
        string[][] heldOut =
        [
            [.. Enumerable.Range(0, HostTests).Select(index => host.Substring(cut + (index * stride), Window))],
            [.. blocks[true].SelectMany(block => block.Chunk(Window)).Select(bases => new string(bases))],
        ];

        var random = new Random(1);
        int[] labels = [.. Enumerable.Range(0, 2 * WindowsPerClass).Select(index => index % 2)];
        string[][] batches = [.. Enumerable.Range(0, Steps)
            .Select(_ => labels.Select(label => Draw(training[label], random)).ToArray())];

        using var backbone = Model.Load(paths[0], device);
        using var tuned = FineTune(backbone, batches, labels);
        output.WriteLine($"Held out: {heldOut[1].Length} windows of the phage and {heldOut[0].Length} of the host.");
        Report("fine-tuned", windows => tuned.Run(Encode(backbone, windows)).Y.ToArray<float>().Chunk(2)
            .Select(logits => (double)logits[1] - logits[0]));
        Report($"{K}-mers", KmerLogOdds(batches.SelectMany(batch => batch.Zip(labels))));

        void Report(string method, Func<string[], IEnumerable<double>> logOdds)
        {
            double ofHost = logOdds(heldOut[0]).Average(odds => odds < 0 ? 1 : 0);
            double ofPhage = logOdds(heldOut[1]).Average(odds => odds > 0 ? 1 : 0);
            output.WriteLine(
                $"{method,10}: balanced accuracy {(ofHost + ofPhage) / 2:F3} (phage {ofPhage:F3}, host {ofHost:F3})");
        }
    }

    private static Model FineTune(Model backbone, string[][] batches, int[] labels)
    {
        using var classifier = backbone.WithHead(2, Pooling.Mean);
        var adam = new AdamW { LearningRate = 0.003, ClipNorm = 1, Schedule = Schedule.Linear, TotalSteps = Steps };
        using var trainer = new Trainer(classifier, Loss.CrossEntropy, adam);
        foreach (string[] windows in batches)
            trainer.Step(new Batch(Encode(backbone, windows), TensorData.From(labels, labels.Length)));
        return trainer.ToModel();
    }

    /// <summary>Naive Bayes, for classes with equally many windows.</summary>
    private static Func<string[], IEnumerable<double>> KmerLogOdds(IEnumerable<(string Bases, int Label)> examples)
    {
        static IEnumerable<string> Kmers(string bases) =>
            Enumerable.Range(0, bases.Length - K + 1).Select(start => bases.Substring(start, K));
        var counts = examples.SelectMany(one => Kmers(one.Bases).Select(kmer => (kmer, one.Label)))
            .CountBy(key => key).ToDictionary();
        double LogCount(string kmer, int label) => Math.Log(1 + counts.GetValueOrDefault((kmer, label)));
        return windows => windows.Select(bases => Kmers(bases).Sum(kmer => LogCount(kmer, 1) - LogCount(kmer, 0)));
    }

    /// <summary>A window from anywhere within one stretch, on either strand.</summary>
    private static string Draw(string[] stretches, Random random)
    {
        string stretch = stretches[random.Next(stretches.Length)];
        string bases = stretch.Substring(random.Next(stretch.Length - Window + 1), Window);
        static char Complement(char letter) => "NTGCA"["ACGT".IndexOf(letter) + 1];
        return random.Next(2) == 0 ? bases : string.Concat(bases.Reverse().Select(Complement));
    }

    private static ModelInputs Encode(Model model, string[] windows)
    {
        var ids = model.Vocabulary?.Letters ?? throw new InputException("The checkpoint has no tokenizer of letters.");
        int[] tokens = [.. string.Concat(windows).Select(letter => ids.GetValueOrDefault(letter, ids['A']))];
        return new() { InputIds = TensorData.From(tokens, windows.Length, Window) };
    }

    private static string Read(string path)
    {
        using var genome = Genome.Open(path);
        var bases = new byte[genome.Records[0].Length];
        genome.Records[0].Read(0, bases);
        return bases.Length >= 5 * Block
            ? Encoding.ASCII.GetString(bases)
            : throw new InputException($"{path} starts with {bases.Length} bases. Expected {5 * Block} or more.");
    }
}
