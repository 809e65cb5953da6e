using System.CommandLine;

namespace Pgf.Cli.Commands;

/// <summary>The options of <c>pgf train</c> that choose an optimiser and set it up.</summary>
internal sealed class OptimizerOptions
{
    private readonly Dictionary<string, (Option[] Options, Func<ParseResult, int, Optimizer> Create)> _kinds;
    private readonly Option<string> _kind;

    public OptimizerOptions(Command command)
    {
        _kind = command.Add("--optimizer", null, "The rule that moves the weights.", "adamw");
        var rate = command.Add<double?>("--learning-rate", "RATE", "adamw: the peak rate; 0.003 by default.", null);
        var schedule = command.Add("--schedule", "linear|cosine|constant", "adamw: how it falls.", Schedule.Linear);
        var warmup = command.Add<int?>("--warmup", "STEPS", "adamw: its rise; 2% of --steps if it falls.", null);
        var decay = command.Add("--weight-decay", "DECAY", "adamw: the decay of the matrices.", 0.01);
        var clip = command.Add("--clip", "NORM", "adamw: the gradient's greatest norm, or 0 for any.", 1.0);
        var damping = command.Add<double?>("--damping", "LAMBDA", "Of both Newton methods; 0.1 by default.", null);
        var iterations = command.Add("--cg-iterations", "N", "newton-cg: the most curvature products a step.", 20);
        var fullHessian = command.Add("--full-hessian", null, "newton-cg: use it in place of Gauss-Newton.", false);
        var newtonRate = command.Add("--newton-rate", "SHARE", "newton-mamba: the share of its step to take.", 0.1);
        Option[] forAdamW = [rate, schedule, warmup, decay, clip];
        AdamW CreateAdamW(ParseResult parsed, int steps) => new()
        {
            LearningRate = parsed.GetValue(rate) ?? 0.003,
            Schedule = parsed.GetValue(schedule),
            TotalSteps = steps,
            WarmupSteps = parsed.GetValue(warmup)
                ?? (parsed.GetValue(schedule) == Schedule.Constant ? 0 : steps / 50),
            WeightDecay = parsed.GetValue(decay),
            ClipNorm = parsed.GetValue(clip),
        };
        _kinds = new()
        {
            ["adamw"] = (forAdamW, CreateAdamW),
            ["newton-cg"] = ([damping, iterations, fullHessian], (parsed, _) => new NewtonCg
            {
                Damping = parsed.GetValue(damping) ?? 0.1,
                Iterations = parsed.GetValue(iterations),
                FullHessian = parsed.GetValue(fullHessian),
            }),
            ["newton-mamba"] = ([newtonRate, damping, .. forAdamW], (parsed, steps) => new NewtonMamba
            {
                NewtonRate = parsed.GetValue(newtonRate),
                Damping = parsed.GetValue(damping) ?? 0.1,
                Others = CreateAdamW(parsed, steps),
            }),
        };
        _kind.AcceptOnlyFromAmong([.. _kinds.Keys]);
    }

    /// <summary>The optimiser for a run of so many steps.</summary>
    public Optimizer Create(ParseResult parsed, int steps)
    {
        string name = parsed.GetRequiredValue(_kind);
        var (own, create) = _kinds[name];
        parsed.Refuse($"to --optimizer {name}", _kinds.Values.SelectMany(kind => kind.Options).Except(own));
        return create(parsed, steps);
    }
}
