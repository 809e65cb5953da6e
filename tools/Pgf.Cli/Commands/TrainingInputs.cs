using System.CommandLine;
using Pgf.Cli.Training;
using Pgf.Files;
using Pgf.Genomics;
using Pgf.Models;

namespace Pgf.Cli.Commands;

/// <summary>The argument and the options of <c>pgf train</c> that give its data and its first model.</summary>
internal sealed class TrainingInputs
{
    private const int MostSize = 1 << 13;

    /// <summary>A new masked model's tokens.</summary>
    private const string MaskedLetters = "A=0,C=1,G=2,T=3,N=4,MASK=5";

    private static readonly int[] MaskedComplements = [3, 2, 1, 0, 4, 5];
    private static readonly string[] TensorExtensions = [".safetensors", ".npz", ".npy", ".pt", ".pth", ".bin"];

    private readonly Argument<string[]> _data = new("DATA")
    {
        Description = "A FASTA file; or the tensors u and y, in a .safetensors or .npz file or as NAME=FILE.npy.",
        Arity = ArgumentArity.OneOrMore,
    };

    private readonly Option<string?> _model, _letters;
    private readonly Option<string> _block, _architecture;
    private readonly Option<int> _width, _layers, _states;
    private readonly Option<bool> _bothStrands;
    private readonly Option<double> _mask;

    public TrainingInputs(Command command)
    {
        command.Arguments.Add(_data);
        _model = command.Add<string?>("--model", "MODEL", "A checkpoint to start from, in place of a new model.", null);
        _letters = command.Add<string?>("--letters", "LETTERS", "Its tokens if it has no tokenizer, as ACGTN.", null);
        _block = command.Add("--block", null, "Tensors: a new PGF layer, or a new Mamba block.", "pgf")
            .AcceptOnlyFromAmong("pgf", "mamba");
        _architecture = command
            .Add("--architecture", null, "FASTA: a new model of the next base, or of masked bases.", "mamba")
            .AcceptOnlyFromAmong("mamba", "caduceus-ph", "caduceus-ps");
        _width = command.Add("--width", "N", "FASTA: its width.", 32);
        _layers = command.Add("--layers", "N", "FASTA: its layers.", 2);
        _states = command.Add("--states", "N", "A new model's states for each channel.", 16);
        _bothStrands = command.Add("--reverse-complement", null, "FASTA: read half of the windows that way.", false);
        _mask = command.Add(
            "--mask", "SHARE", "FASTA: replace this share of the inputs by N; or a masked model's targets (0.15).",
            0.0);
    }

    /// <summary>The model to start from, given the seed of a new one's weights.</summary>
    public Model OpenModel(ParseResult parsed, Device device, int seed)
    {
        if (IsTensors(parsed))
            parsed.Refuse("to tensor files", _architecture, _width, _layers, _letters, _bothStrands, _mask);
        else
            parsed.Refuse("to FASTA", _block);
        if (parsed.GetValue(_model) is { } path)
        {
            parsed.Refuse("to a --model", _block, _architecture, _width, _layers, _states);
            return Model.Load(path, device);
        }

        parsed.Refuse("to a new model", _letters);
        var (fresh, states) = (new InitialWeights(seed), parsed.Within(_states, 1, MostSize));
        if (!IsTensors(parsed))
        {
            var (width, layers) = (parsed.Within(_width, 1, MostSize), parsed.Within(_layers, 1, MostSize));
            var drawn = parsed.GetValue(_architecture) switch
            {
                "mamba" => fresh.LanguageModel(DefaultModel.Letters.Length, width, layers, states),
                "caduceus-ph" => fresh.Caduceus(MaskedComplements.Length, width, layers, states),
                _ => fresh.Caduceus(MaskedComplements, width, layers, states),
            };
            return Model.FromWeights(drawn, device);
        }

        using var data = OpenTensors(parsed);
        var weights = parsed.GetValue(_block) == "pgf"
            ? fresh.PgfLayer(data.Width, states)
            : fresh.MambaBlock(data.Width, states);
        return Model.FromWeights(weights, device);
    }

    /// <summary>A DNA model's letters. Null for tensor files, and for a checkpoint that keeps its own.</summary>
    public string? Letters(ParseResult parsed) =>
        IsTensors(parsed) || parsed.GetValue(_model) is not null ? parsed.GetValue(_letters)
        : parsed.GetValue(_architecture) == "mamba" ? DefaultModel.Letters
        : MaskedLetters;

    public TrainingData OpenData(ParseResult parsed, Model model, CancellationToken cancellation)
    {
        if (IsTensors(parsed) == model.Architecture is LanguageModel)
        {
            throw new InputException(IsTensors(parsed)
                ? "The model is a language model, which trains on FASTA. Tensor files need a PGF layer or a block."
                : "The model is a single block or layer, which trains on tensor files. FASTA needs a language model.");
        }

        if (IsTensors(parsed))
            return OpenTensors(parsed);
        if (parsed.GetRequiredValue(_data) is [_, var extra, ..])
            throw new InputException($"Unknown argument {Wording.Quote(extra)}. Expected a single FASTA file.");
        var (dna, mask) = (new DnaModel(model, Letters(parsed)), parsed.Within(_mask, 0, 1));
        if (!dna.IsMasked && !dna.Tokens.ContainsKey('N'))
            parsed.Refuse("to a model with no token for N", _mask);
        if (dna.IsMasked && mask == 0)
            parsed.Refuse("as 0 to a masked model, which would have no targets", _mask);
        var genome = Genome.Open(parsed.GetRequiredValue(_data)[0], cancellation: cancellation);
        bool bothStrands = parsed.GetValue(_bothStrands);
        return !dna.IsMasked ? new GenomeData(genome, dna.Tokens, bothStrands, mask) : new MaskedGenomeData(
            genome, dna.Tokens, dna.MaskToken!.Value, bothStrands, mask > 0 ? mask : MaskedGenomeData.UsualShare);
    }

    private bool IsTensors(ParseResult parsed) =>
        TensorExtensions.Contains(Path.GetExtension(parsed.GetRequiredValue(_data)[0]).ToLowerInvariant());

    private RegressionData OpenTensors(ParseResult parsed)
    {
        var files = new InputFiles(parsed.GetRequiredValue(_data));
        try
        {
            return new RegressionData(files);
        }
        catch
        {
            files.Dispose();
            throw;
        }
    }
}
