using System.Diagnostics;
using System.IO.Compression;
using System.Text;
using Pgf.Files;
using Pgf.Genomics;
using Pgf.Tests.Support;
using static Pgf.Tests.Files.Sample;

namespace Pgf.Tests.Files;

/// <summary>
/// Damages good files at random, from a fixed seed. Each must then be read, or be refused with an
/// <see cref="InputException"/>, in little memory. PGF_FUZZ_SECONDS gives each test that long, and times each file.
/// </summary>
[Category("Fuzz")]
public class FileFuzzTests
{
    private const int QuickRounds = 600;
    private const long MostBytes = 100 << 20;

    private static readonly byte[][] Splices =
    [
        [0], [0xFF, 0xFF], [0xFF, 0xFF, 0xFF, 0xFF], [0xFF, 0xFF, 0xFF, 0x7F], [0, 0, 0, 0, 0, 0, 0, 0x80],
        BitConverter.GetBytes(long.MaxValue), [0x8A, 8, .. BitConverter.GetBytes(long.MaxValue)],
        .. "-1 0 1e99 9223372036854775807 null true [] {} \"\" \\ud800 \\u0000 NaN Infinity ../ /* ( ,"
            .Split(' ').Select(Encoding.ASCII.GetBytes),
    ];

    [TestCase("lone.npy")]
    [TestCase("zip64.npz")]
    [TestCase("views.pt")]
    [TestCase("views-sequential.pt")]
    public void A_damaged_tensor_file_is_read_or_refused(string name) =>
        Fuzz(name, File.ReadAllBytes(Fixture(name)), ReadTensors);

    [Test]
    public void A_damaged_safetensors_header_is_read_or_refused()
    {
        byte[] header = Encoding.ASCII.GetBytes("""
            {"__metadata__":{"pgf_format":"1"},"a":{"dtype":"F32","shape":[2,3],"data_offsets":[0,24]},
            "b":{"dtype":"C64","shape":[],"data_offsets":[24,32]}}
            """);
        Fuzz("x", header, ReadTensors, text => [.. BitConverter.GetBytes((long)text.Length), .. text, .. new byte[32]]);
        Fuzz("x", Sample.Safetensors(Encoding.ASCII.GetString(header), 32), ReadTensors);
    }

    [TestCase("views.pt")]
    [TestCase("views-protocol4.pt")]
    public void A_damaged_pickle_in_a_whole_archive_is_read_or_refused(string name)
    {
        using var zip = ZipFile.OpenRead(Fixture(name));
        var entries = zip.Entries.Select(entry =>
        {
            using var reader = new BinaryReader(entry.Open());
            return (entry.FullName, reader.ReadBytes((int)entry.Length));
        }).ToArray();

        Fuzz(name, entries[0].Item2, ReadTensors, pickle =>
            Zip(CompressionLevel.NoCompression, [(entries[0].FullName, pickle), .. entries[1..]]));
    }

    [TestCase("config.json", "{'model_type':'mamba2','n_groups':2,'time_step_limit':[0,{'__float__':'1'}]}")]
    [TestCase("config.json", "{'d_model':6,'ssm_cfg':{'layer':'Mamba2','dt_limit':[0,Infinity],'d_ssm':12}}")]
    [TestCase("config.json", "{'architectures':['A'],'n_layer':0,'ssm_cfg':{'layer':'Mamba3','A_floor':1e-4}}")]
    [TestCase("pytorch_model.bin.index.json", "{'metadata':{},'weight_map':{'backbone.embeddings.weight':'weights'}}")]
    [TestCase("tokenizer.json", "{'added_tokens':[{'id':1,'content':'N'}],'model':{'vocab':[['A',0],['C',0]]}}")]
    [TestCase("tokenizer_config.json", "{'char_ords':[65,67],'added_tokens_decoder':{'6':{'content':'[UNK]'}}}")]
    [TestCase("vocab.json", "{'A':0,'C':1,'[UNK]':2}")]
    [TestCase("vocab.txt", "[UNK]\nA\nC\n")]
    public void A_checkpoint_with_a_damaged_text_file_is_read_or_refused(string name, string text) =>
        Fuzz(name, Encoding.ASCII.GetBytes(text.Replace('\'', '"')), path =>
        {
            string folder = Path.GetDirectoryName(path)!;
            string weights = Path.Combine(folder, "weights");
            if (!File.Exists(weights))
                TensorFile.Save(weights, Named(("backbone.embeddings.weight", Ramp(12, 1))));
            using var checkpoint = Checkpoint.Open(name.Contains("index") ? folder : weights);
            var (model, config) = Pgf.Models.ModelCatalog.Read(checkpoint, new Dictionary<string, string>());
            config.Complete(model.Describe());
            TokenizerFiles.Read(checkpoint.ReadCompanions(), 12);
        });

    [Test]
    public void A_damaged_state_of_a_flow_is_resumed_or_refused()
    {
        using var folder = new TemporaryFolder();
        using var model = Model.Create(new ModelDesign("mamba-block") { Width = 1, States = 1 }, TestDevice.Cpu);
        using var flow = model.StartJvp();
        flow.Push([1f], [1f], [], []);
        flow.Save(folder["state"]);

        Fuzz("state", File.ReadAllBytes(folder["state"]), flow.Resume);
    }

    [Test]
    public void A_damaged_state_of_a_training_run_is_resumed_or_refused()
    {
        using var folder = new TemporaryFolder();
        using var model = Model.Create(new ModelDesign("mamba-block") { Width = 1, States = 1 }, TestDevice.Cpu);
        using var trainer = new Trainer(model, Loss.MeanSquaredError, new AdamW());
        trainer.Step(new Batch(new ModelInputs { U = Ramp(1, 2, 1) }, Ramp(1, 2, 1)));
        trainer.Save(folder.Path);
        const string Name = Pgf.Training.TrainingState.FileName;

        Fuzz(Name, File.ReadAllBytes(folder[Name]), path => trainer.Resume(Path.GetDirectoryName(path)!));
    }

    [Test]
    public void A_damaged_journal_is_refused_or_gives_only_the_scores_that_were_kept()
    {
        using var folder = new TemporaryFolder();
        using var model = Model.Create(new ModelDesign("mamba") { Width = 1, Layers = 1 }, TestDevice.Cpu);
        var dna = new DnaModel(model).Operator;
        VariantScore[] kept = [new() { Exact = -1.5, FirstOrder = 2 }, new() { Flank = 3, CutShort = true }];
        using (var journal = new ScoreJournal(folder["journal"], dna, new(), []))
        {
            journal.Add(0, kept[0]);
            journal.Add(1, kept[1]);
            journal.Write();
        }

        Fuzz("journal", File.ReadAllBytes(folder["journal"]), path =>
        {
            using var journal = new ScoreJournal(path, dna, new(), []);
            var scores = new VariantScore?[kept.Length];
            journal.Read(scores);
            scores.Zip(kept, (read, original) => read ?? original).Should().Equal(kept);
        });
    }

    private static void ReadTensors(string path)
    {
        using var file = TensorFile.OpenMapped(path);
        foreach (var tensor in file.Values)
        {
            double[] some = new double[Math.Min(tensor.Count, 100)];
            tensor.CopyTo<double>(tensor.Count - some.Length, some);
            tensor.CopyTo<double>(0, some);
        }
    }

    private static void Fuzz(string name, byte[] good, Action<string> read, Func<byte[], byte[]>? wrap = null)
    {
        using var folder = new TemporaryFolder();
        wrap ??= bytes => bytes;
        read(folder.Write(name, wrap(good)));
        var total = Stopwatch.StartNew();
        int refused = 0;
        foreach (int round in FuzzRounds.AtLeast(QuickRounds))
        {
            // Truncating a file in place makes some file systems wait for the disk.
            File.Delete(folder[name]);
            string path = folder.Write(name, wrap(Damage(good, new Random(round))));
            var (allocated, started) = (GC.GetAllocatedBytesForCurrentThread(), total.Elapsed);
            try
            {
                read(path);
            }
            catch (InputException)
            {
                refused++;
            }
            catch (Exception error)
            {
                Assert.Fail($"Round {round}: {error}");
            }

            (GC.GetAllocatedBytesForCurrentThread() - allocated).Should().BeLessThan(MostBytes, "of round {0}", round);
            if (FuzzRounds.Seconds > 0)
                (total.Elapsed - started).TotalSeconds.Should().BeLessThan(1, "of round {0}", round);
        }

        refused.Should().BePositive();
    }

    private static byte[] Damage(byte[] good, Random random)
    {
        byte[] bytes = [.. good];
        for (int changes = random.Next(1, 4); changes > 0 && bytes.Length > 0; changes--)
        {
            int at = random.Next(bytes.Length);
            int end = Math.Min(bytes.Length, at + random.Next(12));
            byte[] splice = Splices[random.Next(Splices.Length)];
            bytes = random.Next(12) switch
            {
                0 => bytes[..at],
                1 => [.. bytes[..at], .. bytes[end..]],
                2 => [.. bytes[..end], .. bytes[at..]],
                3 or 4 => [.. bytes[..at], .. splice, .. bytes[end..]],
                5 or 6 or 7 => [.. bytes[..at], .. splice, .. bytes.Skip(at + splice.Length)],
                8 or 9 => [.. bytes[..at], (byte)random.Next(256), .. bytes[(at + 1)..]],
                _ => [.. bytes[..at], (byte)(bytes[at] ^ (1 << random.Next(8))), .. bytes[(at + 1)..]],
            };
        }

        return bytes;
    }
}
