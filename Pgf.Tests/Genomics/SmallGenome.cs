using System.Globalization;
using Pgf.Models;
using Pgf.Tests.Support;

namespace Pgf.Tests.Genomics;

/// <summary>
/// A random genome and a small model on disk, with plain whole-sequence calls on that model as the reference for the
/// genome commands. The model's letters are out of order, among other tokens.
/// </summary>
internal sealed class SmallGenome : IDisposable
{
    public const int Width = 16;
    public const string Tokens = "..TGNAC.";

    /// <param name="edit">Changes the weights.</param>
    /// <param name="hasTokenizer">Whether the checkpoint names its letters.</param>
    /// <param name="length">The bases of the first record.</param>
    /// <param name="isMasked">Whether the model reads both ways. Its first token is then the mask.</param>
    public SmallGenome(
        Action<TensorSet>? edit = null, bool hasTokenizer = true, int length = 700, bool isMasked = false)
    {
        var weights = isMasked
            ? new InitialWeights(seed: 3).Caduceus(Tokens.Length, Width, layers: 2)
            : new InitialWeights(seed: 3).LanguageModel(Tokens.Length, Width, layers: 2);
        edit?.Invoke(weights);
        var letters = "ACGTN".ToDictionary(letter => letter, letter => Tokens.IndexOf(letter));
        Model = Model.FromWeights(weights, TestDevice.Cpu);
        using var lettered = Model.WithVocabulary(new(letters, isMasked ? 0 : null));
        (hasTokenizer ? lettered : Model).Save(Folder["model"]);

        var random = new Random(5);
        string Bases(int count) => new(random.GetItems<char>("ACGT", count));
        Records = new()
        {
            ["chr1"] = Bases(length),
            ["=2"] = Bases(40) + new string('N', 200) + Bases(60),
        };
        File.WriteAllLines(Path, Records.Select(record => $">{record.Key}\n{record.Value.ToLowerInvariant()}"));
    }

    public TemporaryFolder Folder { get; } = new();

    public string Path => Folder["genome.fa"];

    public Dictionary<string, string> Records { get; }

    public Model Model { get; }

    public string Output(string name) => Folder[$"out/{name}"];

    public PgfCommand Run(string command, params string[] options) =>
        PgfCommand.Run([command, Path, "--model", Folder["model"], "--out", Folder["out"], .. options]);

    /// <summary>Each base from a position on (counted from 1) replaced by the next letter.</summary>
    public Edit Substitution(int position, int length = 1, string record = "chr1")
    {
        string reference = Records[record].Substring(position - 1, length);
        return new(record, position, reference, string.Concat(reference.Select(old => "CGTA"["ACGT".IndexOf(old)])));
    }

    public PgfCommand RunVcf(IEnumerable<object> lines, params string[] options)
    {
        File.WriteAllLines(Folder["in.vcf"], ["##fileformat=VCFv4.2", .. lines.Select(line => $"{line}")]);
        return Run("sensitivity", ["--vcf", Folder["in.vcf"], .. options]);
    }

    /// <summary>The table's rows, from the column of exact changes on.</summary>
    public string[][] Score(IEnumerable<object> lines, params string[] options)
    {
        RunVcf(lines, options).ShouldSucceed();
        return [.. File.ReadLines(Output("variants.tsv")).Skip(1).Select(line => line.Split('\t')[5..])];
    }

    /// <summary>A bedGraph's value at each base of a record. Its intervals must follow on from each other.</summary>
    public double[] Track(string name, string record = "chr1")
    {
        var values = new List<double>();
        foreach (string[] cells in File.ReadLines(Output(name)).Select(line => line.Split('\t')))
        {
            if (cells[0] != record)
                continue;
            Number(cells[1]).Should().Be(values.Count);
            values.AddRange(Enumerable.Repeat(Number(cells[3]), (int)Number(cells[2]) - values.Count));
        }

        values.Should().HaveCount(Records[record].Length);
        return [.. values];
    }

    /// <summary>The values that a bedGraph has, by record and position from 1.</summary>
    public Dictionary<(string Record, int Position), double> Intervals(string name) =>
        File.ReadLines(Output(name)).Select(line => line.Split('\t')).SelectMany(cells =>
            Enumerable.Range((int)Number(cells[1]) + 1, (int)(Number(cells[2]) - Number(cells[1])))
                .Select(position => ((cells[0], position), Number(cells[3])))).ToDictionary();

    /// <summary>Replaces the FASTA file's records.</summary>
    public void Save(params (string Name, string Bases)[] records) =>
        File.WriteAllLines(Path, records.Select(record => $">{record.Name}\n{record.Bases}"));

    /// <summary>Runs another program in the folder, or skips the test if it is not installed.</summary>
    public string Tool(params string[] command)
    {
        if (!File.Exists($"/usr/bin/{command[0]}"))
            Assert.Ignore($"This test needs {command[0]}.");
        return Shell.Run(Folder.Path, null, [$"/usr/bin/{command[0]}", .. command[1..]]);
    }

    public static string ReverseComplement(string bases) =>
        string.Concat(bases.Reverse().Select(letter => "TGCAN"["ACGTN".IndexOf(letter)]));

    /// <summary>The log-probability of each token at each step.</summary>
    public Func<int, char, double> Predict(string bases)
    {
        var inputs = new ModelInputs { InputsEmbeds = Embed(bases, bases, 0) };
        double[][] rows = [.. Model.Run(inputs, Float64).Y.ToArray<double>().Chunk(Tokens.Length)];
        return (step, letter) => rows[step][Tokens.IndexOf(letter)] - Math.Log(rows[step].Sum(Math.Exp));
    }

    public static double Number(string cell) => double.Parse(cell, CultureInfo.InvariantCulture);

    public static CallOptions Float64 { get; } = new() { Precision = Precision.Float64 };

    public TensorData Embed(string from, string to, double share)
    {
        double[] table = Model.Weights[Model.Weights.Keys.Single(name => name.Contains("embeddings"))]
            .ToArray<double>();
        double[] mixed = new double[from.Length * Width];
        for (int index = 0; index < mixed.Length; index++)
        {
            double Of(string bases) => table[(Tokens.IndexOf(bases[index / Width]) * Width) + (index % Width)];
            mixed[index] = ((1 - share) * Of(from)) + (share * Of(to));
        }

        return TensorData.From(mixed, from.Length, Width);
    }

    /// <summary>The log-likelihood of some bases of a sequence that is a share of the way to another.</summary>
    public double LogLikelihood(string from, string? to = null, double share = 0, Range? counted = null)
    {
        to ??= from;
        var inputs = new ModelInputs { InputsEmbeds = Embed(from, to, share) };
        double[] logits = Model.Run(inputs, Float64).Y.ToArray<double>();
        double[][] rows = [.. logits.Chunk(Tokens.Length)];
        double Of(string bases, int place) => place == 0 || bases[place] == 'N' ? 0
            : rows[place - 1][Tokens.IndexOf(bases[place])] - Math.Log(rows[place - 1].Sum(Math.Exp));
        return Enumerable.Range(0, from.Length).Take(counted ?? ..)
            .Sum(place => ((1 - share) * Of(from, place)) + (share * Of(to, place)));
    }

    public void Dispose()
    {
        Model.Dispose();
        Folder.Dispose();
    }
}

/// <summary>A variant, which prints as a line of a VCF file.</summary>
internal sealed record Edit(string Record, int Position, string Reference, string Alternate)
{
    public string Argument => $"{Record}:{Position}:{Reference}:{Alternate}";

    public string Apply(string bases) => bases.Remove(Position - 1, Reference.Length).Insert(Position - 1, Alternate);

    public override string ToString() => $"{Record}\t{Position}\t.\t{Reference}\t{Alternate}\t.\t.\t.";
}
