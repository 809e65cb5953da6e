using System.CommandLine;
using Pgf.Cli.Training;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary>The argument and the options of <c>pgf train</c> that give its data and its first model.</summary>
internal sealed class TrainingInputs
{
    private const int MostSize = 1 << 13;

    private static readonly string[] TensorExtensions = [".safetensors", ".npz", ".npy", ".pt", ".pth", ".bin"];
    private static readonly string[] TableEndings = [".csv", ".tsv", ".tab", ".csv.gz", ".tsv.gz"];

    private readonly Argument<string[]> _data = new("DATA")
    {
        Description = "A FASTA file; a .csv or .tsv table of sequences and labels; or the tensors u and y, in a "
            + ".safetensors or .npz file or as NAME=FILE.npy.",
        Arity = ArgumentArity.OneOrMore,
    };

    private readonly Option<string?> _model, _letters;
    private readonly Option<string> _block, _architecture, _pooling;
    private readonly Option<int> _width, _layers, _states;
    private readonly Option<bool> _bothStrands, _regress;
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
        _pooling = command.Add("--pooling", null, "A table: what a new head reads of a sequence's steps.", "mean")
            .AcceptOnlyFromAmong("mean", "last");
        _regress = command.Add("--regress", null, "A table: its labels are numbers to fit, not classes.", false);
    }

    /// <summary>The model to start from and its data, both the caller's to dispose of.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="device">Where the model runs.</param>
    /// <param name="seed">For new weights.</param>
    /// <param name="cancellation">Stops the reading of a genome.</param>
    public (Model Model, TrainingData Data) Open(
        ParseResult parsed, Device device, int seed, CancellationToken cancellation)
    {
        string[] paths = parsed.GetRequiredValue(_data);
        bool isTable = TableEndings.Any(ending => paths[0].EndsWith(ending, StringComparison.OrdinalIgnoreCase));
        if (IsTensors(parsed))
            parsed.Refuse("to tensor files", _architecture, _width, _layers, _letters, _bothStrands, _mask);
        else if (paths is [_, var extra, ..])
            throw new InputException($"Unknown argument '{extra}'. Expected a single FASTA file, or a single table.");
        else
            parsed.Refuse(isTable ? "to a table" : "to FASTA", isTable ? [_block, _bothStrands, _mask] : [_block]);
        if (!isTable)
            parsed.Refuse("without a table of labels", _pooling, _regress);

        using var first = OpenModel(parsed, device, seed);
        bool hasHead = first.Weights.ContainsKey("score.weight");
        if (hasHead && !isTable)
            throw new InputException("The model has a classifier's head, which trains on a table of labels.");
        if (!hasHead && IsTensors(parsed) == first.IsLanguageModel)
        {
            throw new InputException(IsTensors(parsed)
                ? "The model is a language model, which trains on FASTA. Tensor files need a PGF layer or a block."
                : "The model is a single block or layer, which trains on tensor files. FASTA needs a language model.");
        }

        var model = parsed.GetValue(_letters) is { } letters
            ? first.WithVocabulary(Vocabulary.Parse(letters))
            : first.WithWeights(first.Weights);
        try
        {
            if (!isTable)
                return (model, IsTensors(parsed) ? OpenTensors(parsed) : OpenGenome(parsed, model, cancellation));
            var tokens = hasHead && model.Vocabulary is { } own ? own.Letters : new DnaModel(model).Tokens;
            var data = new LabelData(paths[0], tokens, parsed.GetValue(_regress));
            if (hasHead && model.OutputWidth == data.Width && parsed.GetResult(_pooling) is { Implicit: true })
                return (model, data);
            var pooling = Enum.Parse<Pooling>(parsed.GetRequiredValue(_pooling), ignoreCase: true);
            using (model)
                return (model.WithHead(data.Width, pooling, seed), data);
        }
        catch
        {
            model.Dispose();
            throw;
        }
    }

    private Model OpenModel(ParseResult parsed, Device device, int seed)
    {
        if (parsed.GetValue(_model) is { } path)
        {
            parsed.Refuse("to a --model", _block, _architecture, _width, _layers, _states);
            return Model.Load(path, device);
        }

        parsed.Refuse("to a new model", _letters);
        using var tensors = IsTensors(parsed) ? OpenTensors(parsed) : null;
        string kind = tensors is null ? parsed.GetRequiredValue(_architecture)
            : parsed.GetValue(_block) == "pgf" ? "pgf-layer" : "mamba-block";
        var design = new ModelDesign(kind)
        {
            Width = tensors?.Width ?? parsed.Within(_width, 1, MostSize),
            Layers = parsed.Within(_layers, 1, MostSize),
            States = parsed.Within(_states, 1, MostSize),
            Seed = seed,
        };
        return Model.Create(design, device);
    }

    private GenomeData OpenGenome(ParseResult parsed, Model model, CancellationToken cancellation)
    {
        var (dna, mask) = (new DnaModel(model), parsed.Within(_mask, 0, 1));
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
