using System.Text;
using Pgf.Genomics;
using Pgf.Tests.Support;

namespace Pgf.Tests.Genomics.Formats;

[Category("Fuzz")]
internal sealed class GenomeFuzzTests
{
    private const int QuickRounds = 1500;

    [Test]
    public void A_mangled_FASTA_file_is_refused_or_read_the_same_in_pieces_of_any_size() =>
        Fuzz(FastaReaderTests.Sample, bytes => FastaReaderTests.ReadAll(bytes, 1), (bytes, records) =>
        {
            FastaReaderTests.ReadAll(bytes, 64).Should().Equal(records);
            string.Concat(records.Select(record => record.Bases)).Except(Bases.Iupac).Should().BeEmpty();
        });

    [Test]
    public void A_mangled_VCF_file_is_refused_or_annotated_line_for_line() =>
        Fuzz(VcfTests.Sample, VcfTests.Annotate, (_, annotated) =>
        {
            var data = annotated.Split('\n').SkipWhile(line => line.StartsWith("##", StringComparison.Ordinal));
            data.SkipLast(1).Should().OnlyContain(line => line.Split('\t', StringSplitOptions.None).Length >= 8);
        });

    [Test]
    public void A_mangled_BED_file_is_refused_or_gives_regions_within_their_records()
    {
        using var genome = Genome.Open(Repository.PathOf("samples", "lambda.fa.gz"));
        Fuzz(
            "track name=é\nNC_001416\t0\t10\ta b\nNC_001416.1\t48000\t48502\n",
            bytes => Region.ReadBed(SavedAs.File(bytes), genome),
            (_, regions) => regions.Should()
                .OnlyContain(each => each.Start >= 0 && each.Length > 0 && each.End <= 48_502));
    }

    [Test]
    public void A_mangled_table_of_aliases_is_refused_or_gives_groups_of_names() => Fuzz(
        "# é\n1\tassembled-molecule\t1\tChromosome\tCM1.1\t=\tNC_1.1\tPrimary Assembly\t5\tchr1\nb\tchr2\trefseq\n",
        bytes => RecordNames.ReadAliases(SavedAs.File(bytes)),
        (_, groups) => groups.Should().OnlyContain(names => names.Length > 1 && !names.Contains("")));

    [Test]
    public void A_mangled_table_of_sequences_is_refused_or_gives_rows_with_both_cells() => Fuzz(
        "A title\nid,sequence,label\n1,ACGT,\"é, b\"\n# a note\n2,GGA,c\n3,\"GG\nA\",c\n",
        bytes => SequenceTable.Read(SavedAs.File(bytes)),
        (_, rows) => rows.Should().OnlyContain(row => row.Sequence != "" && row.Label != "")
            .And.BeInAscendingOrder(row => row.Line));

    [Test]
    public void A_mangled_variant_region_or_list_of_letters_is_refused_or_fits()
    {
        using var genome = Genome.Open(Repository.PathOf("samples", "lambda.fa.gz"));
        FuzzArgument("NC_001416.1:g.10,000T>A", text => Variant.Parse(text, genome).Check().Should().BeNull());
        FuzzArgument("NC_001416:1,000-48502", text => Region.Parse(text, genome).Length.Should().BeInRange(1, 48_502));
        FuzzArgument("A=7,C=8,G=9,T=10,[MASK]=3", text => Vocabulary.Parse(text).Letters.Values
            .Should().NotContain(id => id < 0));

        static void FuzzArgument(string sample, Action<string> check) => Outcomes(
            QuickRounds, round => check(Encoding.Latin1.GetString(Mangle(SavedAs.Utf8(sample), new(round)))))
            .Accepted.Should().BePositive();
    }

    [TestCase("plain", ".fai")]
    [TestCase("bgzip", ".fai")]
    [TestCase("bgzip", ".gzi")]
    public void A_mangled_index_is_set_aside_or_refused_and_never_gives_other_bases(string way, string mangled)
    {
        using var folder = new TemporaryFolder();
        string[] records = ["ACGTTGCAAGGCTTAACCGATTACA", "GGGTTTAAACCCA"];
        string text = string.Concat(records.Select((bases, index) =>
            $">r{index} x\n{string.Concat(bases.Chunk(10).Select(line => new string(line) + "\n"))}"));
        byte[] fasta = SavedAs.Bytes(way, text), index = SavedAs.Utf8("r0\t25\t6\t10\t11\nr1\t13\t40\t10\t11\n");
        long[] blocks = [1, BitConverter.ToUInt16(fasta, 16) + 1, 40];
        byte[] seed = mangled == ".fai" ? index : [.. blocks.SelectMany(BitConverter.GetBytes)];
        File.WriteAllBytes(folder["g"], fasta);
        File.WriteAllBytes(folder["g.fai"], index);
        foreach (int round in FuzzRounds.AtLeast(300))
        {
            File.WriteAllBytes(folder["g" + mangled], round == 0 ? seed : Mangle(seed, new Random(round)));
            try
            {
                using var genome = Genome.Open(folder["g"]);
                genome.Records.Select(record => new StrandView(record, false).Text(0, (int)record.Length))
                    .Should().Equal(records);
                (round > 0 || genome.IndexProblem is null).Should().BeTrue(genome.IndexProblem);
            }
            catch (InputException error) when (round > 0)
            {
                error.Message.Should().ContainAny("faidx", "damaged");
            }
        }
    }

    private static void Fuzz<T>(string sample, Func<byte[], T> read, Action<byte[], T> check)
    {
        byte[][] seeds = [.. SavedAs.Ways.Select(way => SavedAs.Bytes(way, sample))];
        var (accepted, refusals) = Outcomes(QuickRounds, round =>
        {
            var bytes = Mangle(seeds[round % seeds.Length], new Random(round));
            check(bytes, read(bytes));
        });

        refusals.Should().OnlyContain(message => message.StartsWith("input", StringComparison.Ordinal));
        Math.Min(accepted, refusals.Count).Should().BeGreaterThan(QuickRounds / 20, "both outcomes must be exercised");
    }

    /// <summary>Each round must pass, or be refused with one line that a terminal can show.</summary>
    private static (int Accepted, List<string> Refusals) Outcomes(int rounds, Action<int> attempt)
    {
        var (accepted, refusals) = (0, new List<string>());
        foreach (int round in FuzzRounds.AtLeast(rounds))
        {
            try
            {
                attempt(round);
                accepted++;
            }
            catch (InputException error)
            {
                error.Message.Should().NotContainAny("\n", "\u001B");
                refusals.Add(error.Message);
            }
        }

        return (accepted, refusals);
    }

    private static byte[] Mangle(byte[] seed, Random random)
    {
        var bytes = seed.ToList();
        var syntax = "\t\n\r >;#,.\"<0A"u8;
        for (var edits = random.Next(1, 4); edits > 0 && bytes.Count > 0; edits--)
        {
            var at = random.Next(bytes.Count);
            var length = random.Next(Math.Min(20, bytes.Count - at) + 1);
            switch (random.Next(5))
            {
                case 0: bytes[at] = (byte)random.Next(256); break;
                case 1: bytes.Insert(at, syntax[random.Next(syntax.Length)]); break;
                case 2: bytes.RemoveRange(at, length); break;
                case 3: bytes.InsertRange(random.Next(bytes.Count), bytes.GetRange(at, length)); break;
                default: bytes.RemoveRange(at, bytes.Count - at); break;
            }
        }

        return [.. bytes];
    }
}
