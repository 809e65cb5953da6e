using Pgf.Cli;
using Pgf.Genomics;
using Pgf.Tests.Support;

namespace Pgf.Tests.Cli;

public sealed class DefaultModelTests
{
    /// <summary>Where Debian's bowtie-examples puts the genome of E. coli 536.</summary>
    private const string Coli = "/usr/share/doc/bowtie/examples/genomes/NC_008253.fna.gz";

    private static int[] Lambda => Ids(Repository.PathOf("samples", "lambda.fa.gz"));

    [Test]
    public void It_names_its_letters_and_is_under_a_megabyte()
    {
        using var saved = Model.Load(DefaultModel.Folder, TestDevice.Cpu);

        saved.Vocabulary!.Letters.Should().Equal(Vocabulary.Parse(DefaultModel.Letters).Letters);
        new FileInfo(Path.Combine(DefaultModel.Folder, "model.safetensors")).Length.Should().BeLessThan(1_000_000);
    }

    [Test]
    public void It_predicts_phage_lambda_better_than_chance_and_a_shuffled_one_worse()
    {
        int[] shuffled = Lambda;
        new Random(1).Shuffle(shuffled);

        BitsPerBase(Lambda).Should().BeApproximately(1.905, 0.0005);
        BitsPerBase(shuffled).Should().BeGreaterThan(2);
    }

    [Test]
    public void It_recovers_from_a_long_gap()
    {
        int[] bases = Lambda[..20_000];

        BitsPerBase([.. Enumerable.Repeat(4, 20_000), .. bases], from: 20_001)
            .Should().BeApproximately(BitsPerBase(bases), 0.01);
    }

    [Test]
    public void It_beats_the_best_Markov_chain_on_the_held_out_tenth_of_E_coli()
    {
        if (!File.Exists(Coli))
            Assert.Ignore("This test needs the genome in Debian's bowtie-examples.");
        int[] ids = Ids(Coli);
        int trained = ids.Length / 10 * 9;

        MarkovBitsPerBase(ids, trained, order: 6).Should().BeApproximately(1.938, 0.0005);
        BitsPerBase(ids[(trained - 1)..]).Should().BeApproximately(1.866, 0.0005);
    }

    private static int[] Ids(string fasta)
    {
        using var genome = Genome.Open(fasta);
        byte[] bases = new byte[genome.Records[0].Length];
        genome.Records[0].Read(0, bases);
        return [.. bases.Select(letter => DefaultModel.Letters.IndexOf((char)letter))];
    }

    private static double BitsPerBase(int[] ids, int from = 1)
    {
        using var model = Model.Load(DefaultModel.Folder, TestDevice.Cpu);
        int[] targets = ids[1..];
        Array.Fill(targets, -1, 0, from - 1);
        var inputs = new ModelInputs { InputIds = TensorData.From(ids[..^1], targets.Length) };
        return model.WithLoss(Loss.CrossEntropy).Value(inputs, TensorData.From(targets, targets.Length)) / Math.Log(2);
    }

    /// <summary>The chain counts the first so many bases, from 1, and is measured on the rest.</summary>
    private static double MarkovBitsPerBase(int[] ids, int trained, int order)
    {
        int[] counts = new int[4 << (2 * order)];
        double bits = 0;
        for (int position = 0, word = 0; position < ids.Length; position++)
        {
            word = ((4 * word) + ids[position]) % counts.Length;
            if (position >= trained)
                bits -= Math.Log2((counts[word] + 1.0) / Enumerable.Range(word & ~3, 4).Sum(next => counts[next] + 1));
            else if (position >= order)
                counts[word]++;
        }

        return bits / (ids.Length - trained);
    }
}
