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

    private static readonly string[] TensorExtensions = [".safetensors", ".npz", ".npy", ".pt", ".pth", ".bin"];

    private readonly Argument<string[]> _data = new("DATA")
    {
        Description = "A FASTA file; or the tensors u and y, in a .safetensors or .npz file or as NAME=FILE.npy.",
        Arity = ArgumentArity.OneOrMore,
    };

    private readonly Option<string?> _model, _letters;
    private readonly Option<string> _block;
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
        _width = command.Add("--width", "N", "FASTA: the width of a new Mamba language model.", 32);
        _layers = command.Add("--layers", "N", "FASTA: its layers.", 2);
        _states = command.Add("--states", "N", "A new model's states for each channel.", 16);
        _bothStrands = command.Add("--reverse-complement", null, "FASTA: read half of the windows that way.", false);
        _mask = command.Add("--mask", "SHARE", "FASTA: replace this share of the inputs by N.", 0.0);
    }

    /// <summary>The model to start from, given the seed of a new one's weights.</summary>
    public Model OpenModel(ParseResult parsed, Device device, int seed)
    {
        if (IsTensors(parsed))
            parsed.Refuse("to tensor files", _width, _layers, _letters, _bothStrands, _mask);
        else
            parsed.Refuse("to FASTA", _block);
        if (parsed.GetValue(_model) is { } path)
        {
            parsed.Refuse("to a --model", _block, _width, _layers, _states);
            return Model.Load(path, device);
        }

        parsed.Refuse("to a new model", _letters);
        var (fresh, states) = (new InitialWeights(seed), parsed.Within(_states, 1, MostSize));
        if (!IsTensors(parsed))
        {
            var (width, layers) = (parsed.Within(_width, 1, MostSize), parsed.Within(_layers, 1, MostSize));
            return Model.FromWeights(fresh.LanguageModel(DefaultModel.Letters.Length, width, layers, states), device);
        }

        using var data = OpenTensors(parsed);
        var weights = parsed.GetValue(_block) == "pgf"
            ? fresh.PgfLayer(data.Width, states)
            : fresh.MambaBlock(data.Width, states);
        return Model.FromWeights(weights, device);
    }

    /// <summary>The ids of a DNA model's letters. Null for tensor files, and for a model that does not say.</summary>
    public IReadOnlyDictionary<char, int>? Letters(ParseResult parsed, Model model) =>
        IsTensors(parsed) ? null
        : parsed.GetValue(_letters) is { } letters ? DnaLetters.Parse(letters)
        : parsed.GetValue(_model) is not null ? model.Vocabulary?.Letters
        : DnaLetters.Parse(DefaultModel.Letters);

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
        var (letters, mask) = (new DnaLetters(Letters(parsed, model), model.OutputWidth), parsed.Within(_mask, 0, 1));
        if (letters.TokensOf('N').Count > 1)
            parsed.Refuse("to a model with no token for N", _mask);
        var genome = Genome.Open(parsed.GetRequiredValue(_data)[0], cancellation);
        return new GenomeData(genome, letters, parsed.GetValue(_bothStrands), mask);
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
