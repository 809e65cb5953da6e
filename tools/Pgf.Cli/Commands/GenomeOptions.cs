using System.CommandLine;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary>The argument and the options that the genome commands share.</summary>
internal sealed class GenomeOptions
{
    private readonly Argument<string> _genome = new("GENOME") { Description = "A FASTA file, plain or gzipped." };

    private readonly Option<string> _out = new("--out")
    {
        Description = "The folder for the results.",
        HelpName = "FOLDER",
        Required = true,
    };

    private readonly Option<string?> _model = new("--model")
    {
        Description = $"A DNA language model's checkpoint. The default is {DefaultModel.Description}.",
        HelpName = "MODEL",
    };

    private readonly Option<string?> _letters = new("--letters")
    {
        Description = "The model's tokens, if it has no tokenizer files: ACGTN for ids 0 to 4, or A=7,C=8,G=9,T=10.",
        HelpName = "LETTERS",
    };

    private readonly CommonOptions _common;

    /// <summary>Adds them to a command, with the options of every command.</summary>
    public GenomeOptions(Command command, Terminal terminal)
    {
        command.Arguments.Add(_genome);
        foreach (var option in new Option[] { _out, _model, _letters })
            command.Options.Add(option);
        _common = new CommonOptions(command, terminal);
    }

    /// <summary>Opens the model and the genome for the length of some work.</summary>
    public void Run(ParseResult parsed, Action<GenomeJob> work, CancellationToken cancellation)
    {
        string? path = parsed.GetValue(_model), letters = parsed.GetValue(_letters);
        if (path is null && letters is not null)
            throw new InputException("--letters describes a --model, but none is given.");

        using var device = _common.OpenDevice(parsed);
        using var model = Model.Load(path ?? DefaultModel.Folder, device);
        var dna = new DnaModel(model, letters, _common.CallOptions(parsed, cancellation));
        using var genome = Genome.Open(parsed.GetRequiredValue(_genome), cancellation);
        string name = path ?? DefaultModel.Description;
        work(new GenomeJob(genome, dna, name, device, parsed.GetRequiredValue(_out), _common.Terminal(parsed)));
    }
}
