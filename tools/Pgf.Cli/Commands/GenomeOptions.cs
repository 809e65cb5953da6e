using System.CommandLine;
using Pgf.Genomics;

namespace Pgf.Cli.Commands;

/// <summary>The argument and the options that the genome commands share.</summary>
internal sealed class GenomeOptions
{
    private readonly Argument<string> _genome = new("GENOME")
    {
        Description = "A FASTA file, plain or gzipped. With a .fai index beside it, only what is needed is read.",
    };

    private readonly Command _command;
    private readonly Option<string> _out, _strand;
    private readonly Option<string?> _model, _letters, _aliases;
    private readonly Option<int?> _context;
    private readonly CommonOptions _common;
    private Option<double>? _threshold;
    private Option<long>? _maxReach;

    /// <summary>Adds them to a command, with the options of every command.</summary>
    public GenomeOptions(Command command, Terminal terminal, string usualStrand = "forward", int? usualContext = null)
    {
        (_command, UsualContext) = (command, usualContext);
        command.Arguments.Add(_genome);
        _out = command.Add<string>("--out", "FOLDER", "The folder for the results.", null!);
        _out.Required = true;
        _model = command.Add<string?>(
            "--model", "MODEL", $"A DNA language model's checkpoint. The default is {DefaultModel.Description}.", null);
        _letters = command.Add<string?>(
            "--letters", "LETTERS",
            "The model's tokens, if it has no tokenizer files: ACGTN for ids 0 to 4, or A=7,C=8,G=9,T=10,MASK=3.",
            null);
        _context = command.Add<int?>(
            "--context", "BASES",
            "The most bases that a causal model reads before a base, and follows after a variant (by default, "
            + $"{usualContext?.ToString("N0", null) ?? "whole records"}); or a masked model's window (512).", null);
        _strand = command.Add("--strand", null, "The file's strand, or the mean over both.", usualStrand)
            .AcceptOnlyFromAmong("forward", "both");
        _aliases = command.Add<string?>(
            "--aliases", "FILE", "Other names of the records: a UCSC chromAlias table or an NCBI assembly report.",
            null);
        _common = new CommonOptions(command, terminal);
    }

    /// <summary>The option <c>--format</c>, of a command that writes tracks.</summary>
    public Option<string>? Format { get; private set; }

    private int? UsualContext { get; }

    public GenomeOptions WithTracks()
    {
        Format = _command.Add("--format", null, "The tracks' format. A bigWig is named .bw.", "bedgraph")
            .AcceptOnlyFromAmong("bedgraph", "bigwig");
        return this;
    }

    public GenomeOptions WithScores()
    {
        var usual = new ScoreOptions();
        _threshold = _command.Add(
            "--threshold", "NORM", "The change in the logits below which an effect counts as gone.", usual.Threshold);
        _maxReach = _command.Add(
            "--max-reach", "BASES", "The most bases after a variant that count towards its score.", usual.MaxReach);
        return this;
    }

    /// <summary>Gives the command its work, for the length of which the model and the genome are open.</summary>
    public Command Does(Action<ParseResult, GenomeJob> work, Action<ParseResult>? check = null) =>
        _command.Does((parsed, cancellation) =>
        {
            check?.Invoke(parsed);
            var options = ScoreOptions(parsed);
            string? path = parsed.GetValue(_model), letters = parsed.GetValue(_letters);
            if (path is null && letters is not null)
                throw new InputException("--letters describes a --model, but none is given.");

            using var device = _common.OpenDevice(parsed);
            using var model = Model.Load(path ?? DefaultModel.Folder, device);
            var dna = new DnaModel(model, letters, _common.CallOptions(parsed, cancellation));
            using var genome = Genome.Open(parsed.GetRequiredValue(_genome), parsed.GetValue(_aliases), cancellation);
            work(parsed, new GenomeJob(genome, dna, model, parsed.GetRequiredValue(_out), _common.Terminal(parsed))
            {
                ModelName = path ?? DefaultModel.Description,
                Options = dna.IsMasked ? options : options with { Context = options.Context ?? UsualContext },
                Format = Format is not null && parsed.GetValue(Format) == "bigwig" ? TrackFormat.BigWig : default,
            });
        });

    private ScoreOptions ScoreOptions(ParseResult parsed)
    {
        var options = new ScoreOptions { Strands = parsed.GetValue(_strand) == "both" ? Strands.Both : default };
        void Set<T>(Option<T>? option, Func<T, ScoreOptions> set)
        {
            try
            {
                options = option is null ? options : set(parsed.GetValue(option)!);
            }
            catch (InputException error)
            {
                throw new InputException($"{option!.Name}: {error.Message}", error);
            }
        }

        Set(_context, bases => options with { Context = bases });
        Set(_threshold, norm => options with { Threshold = norm });
        Set(_maxReach, bases => options with { MaxReach = bases });
        return options;
    }
}
