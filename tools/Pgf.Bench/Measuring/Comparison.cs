using Pgf.Bench.Peers;
using Pgf.Bench.Workloads;

namespace Pgf.Bench.Measuring;

/// <summary>One of Pgf's calls in a comparison, with its results as flat tensors.</summary>
internal sealed record Entry(Call Call, Contender Contender, TensorSet Results);

/// <summary>
/// Pgf, its baseline and its peers on one problem, which they read from the same files. None is timed unless its
/// results agree with Pgf's.
/// </summary>
internal sealed class Comparison : IDisposable
{
    private readonly Bench _bench;
    private readonly string _operator;
    private readonly string _inputs;
    private readonly string? _weights;
    private readonly Stack<IDisposable> _owned = [];
    private readonly List<Line> _againstBaseline = [];

    public Comparison(Bench bench, Problem problem)
    {
        (_bench, _operator) = (bench, problem.Operator);
        TensorFile.Save(_inputs = bench.TemporaryFile("inputs.safetensors"), problem.Inputs);
        if (problem.Weights is not null)
            TensorFile.Save(_weights = bench.TemporaryFile("weights.safetensors"), problem.Weights);
    }

    /// <summary>Enters a call of Pgf's, and the baseline's if there is one.</summary>
    public Entry Add(Call call, string name, Work work)
    {
        string source = _weights ?? _operator;
        var (results, repeat) = PublicCall.Prepare(_bench.Device, source, _inputs, (int)call, _owned);
        var ours = new Entry(call, new(name, work, repeat), Flat(results));
        if (_bench.Baseline is not { } baseline)
            return ours;
        var other = _bench.UnlessMissing("The baseline", () =>
        {
            var theirs = baseline.Prepare(source, _inputs, (int)call, _owned);
            Agree("The baseline", ours.Results, Flat(theirs.Results), Check.PeerTolerance);
            return new Contender("baseline", work, theirs.Repeat);
        });
        if (other is not null)
            _againstBaseline.Add(new(ours.Contender, other));
        return ours;
    }

    /// <summary>The line for a peer's fastest form of the same call, or none if the peer is left out.</summary>
    public Line[] Against(Entry ours, Peer peer, Target? target = null, double tolerance = Check.PeerTolerance)
    {
        var process = _bench.Peers.Contains(peer.Name)
            ? _bench.UnlessMissing(peer.Name, () => peer.Start(_bench))
            : null;
        if (process is null)
            return [];
        _owned.Push(process);
        Contender Form(string form) => new(process.Greeting, ours.Contender.Work, () => process.Ask("call", form));
        string[] forms =
            process.Ask(["load", _operator, ours.Call, _inputs, .. _weights is null ? [] : new[] { _weights }])
                .Split('\t');
        string note = "";
        if (forms.Length > 1)
        {
            var ranked = forms.Select(form => (Form: form, Seconds: Trial(Form(form))))
                .OrderBy(trial => trial.Seconds).ToList();
            forms = [ranked[0].Form];
            note = " Its forms took, in milliseconds: "
                + $"{string.Join("; ", ranked.Select(trial => $"{trial.Form}: {1e3 * trial.Seconds:F0}"))}.";
        }

        string path = _bench.TemporaryFile($"{peer.Name}.safetensors");
        process.Ask("save", forms[0], path);
        using var theirs = TensorFile.Open(path);
        double error = Agree(process.Greeting, ours.Results, theirs, tolerance);
        _bench.Notes.Add($"{ours.Contender.Name}: {process.Greeting} agrees to {error:0.0e0}.{note}");
        return [new(ours.Contender, Form(forms[0]) with { IsWarm = true }, target)];
    }

    /// <summary>Times the contenders of these lines and of the baseline's, and returns them all.</summary>
    public Line[] Time(IEnumerable<Line> lines)
    {
        Line[] all = [.. lines, .. _againstBaseline];
        _bench.Time([.. all.SelectMany(line => new[] { line.Ours, line.Other }).Distinct()]);
        return all;
    }

    public void Dispose()
    {
        while (_owned.TryPop(out var resource))
            resource.Dispose();
    }

    /// <summary>The least of a few times, after a call that compiles it.</summary>
    private static double Trial(Contender form)
    {
        form.Call();
        for (double spent = 0; spent < 0.3;)
            spent += form.Sample();
        return form.Work.Count / form.BestRate;
    }

    private static double Agree(
        string who, TensorSet ours, IReadOnlyDictionary<string, TensorData> theirs, double tolerance) =>
        theirs.Max(pair => ours.Find(pair.Key) is { } tensor && tensor.Count == pair.Value.Count
            ? Check.Agree($"{who}: {pair.Key}", tensor, pair.Value, tolerance)
            : throw new CheckException($"{who}: Pgf has no {pair.Key} of {pair.Value.Count} elements."));

    private static TensorSet Flat(Dictionary<string, float[]> results) => TensorSet.Of(
        results.Select(pair => KeyValuePair.Create(pair.Key, TensorData.From(pair.Value, pair.Value.Length))));
}
