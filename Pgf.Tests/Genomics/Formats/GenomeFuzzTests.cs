using System.Diagnostics;
using System.Globalization;
using Pgf.Genomics;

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

    private static void Fuzz<T>(string sample, Func<byte[], T> read, Action<byte[], T> check)
    {
        var seconds = double.Parse(
            Environment.GetEnvironmentVariable("PGF_FUZZ_SECONDS") ?? "0", CultureInfo.InvariantCulture);
        byte[][] seeds = [.. SavedAs.Ways.Select(way => SavedAs.Bytes(way, sample))];
        var clock = Stopwatch.StartNew();
        var (accepted, refused) = (0, 0);
        for (var round = 0; round < QuickRounds || clock.Elapsed.TotalSeconds < seconds; round++)
        {
            var bytes = Mangle(seeds[round % seeds.Length], new Random(round));
            T result;
            try
            {
                result = read(bytes);
            }
            catch (InputException error)
            {
                error.Message.Should().StartWith("input").And.NotContainAny("\n", "\u001B");
                refused++;
                continue;
            }

            check(bytes, result);
            accepted++;
        }

        Math.Min(accepted, refused).Should().BeGreaterThan(QuickRounds / 20, "both outcomes must be exercised");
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
