using Pgf.Samples;
using Pgf.Tests.Support;

namespace Pgf.Tests.Released;

/// <summary>A computation that stops part of the way, stores its state, and later goes on from it.</summary>
/// <param name="Name">The name of its files.</param>
/// <param name="Begin">Runs the first part on a device, and stores the state at a path.</param>
/// <param name="GoOn">Runs the rest from there, and returns its results.</param>
public sealed record StoredRun(string Name, Action<Device, string> Begin, Func<Device, string, TensorSet> GoOn)
{
    /// <summary>Not a whole number of chunks, so that a state's remainder and a window both matter.</summary>
    private const int Stop = 15, Rest = 6;

    private static readonly string[] FlowCases =
    [
        "selective-gated-grouped", "selective-phi1", "selective-zoh", "s4d", "s4d-selective", "hyena", "linear", "ssd",
        "gla", "retention", "rwkv6", "linear-attention", "mlstm", "neural-ode", "pgf-layer", "mamba", "falcon-mamba",
        "mamba2",
    ];

    public static IEnumerable<StoredRun> All =>
    [
        .. FlowCases.Select(name => Flow(name, ReferenceCase.Named(name).With, ReferenceCase.Named(name).Inputs)),
        Flow("mamba-block", (device, use) => Block("mamba", device, use), () => Noise(("u", [2, 67, 6]))),
        Flow("mamba2-block", (device, use) => Block("mamba2", device, use), () => Noise(("u", [2, 67, 6]))),
        Flow("custom", (device, use) => use(new MinGru(device)), () => Noise(
            ("x", [2, 67, 3]), ("Wz", [4, 3]), ("bz", [4]), ("Wh", [4, 3]), ("bh", [4]))),
        Online("pgf-layer", Precision.Float32),
        Online("pgf-layer", Precision.Float64),
        Online("selective-gated-grouped", Precision.Float32),
        Training("adamw", "mamba", () => new AdamW { LearningRate = 0.01 }),
        Training("newton-cg", "pgf-layer", () => new NewtonCg()),
        Training("newton-mamba", "pgf-layer", () => new NewtonMamba()),
    ];

    public override string ToString() => Name;

    private static StoredRun Flow(string name, Action<Device, Action<Operator>> open, Func<TensorSet> load)
    {
        TensorSet Run(Device device, string path, bool resumes)
        {
            var (all, results) = (load(), new TensorSet());
            open(device, @operator =>
            {
                using var flow = new JvpFlow(@operator, Part(all, "", null), Part(all, "tangent.", null), null);
                var steps = resumes ? (Stop, Rest) : (0, Stop);
                if (resumes)
                    flow.Resume(path);
                var planes = flow.Push([Part(all, "", steps), Part(all, "tangent.", steps)]);
                if (!resumes)
                    flow.Save(path);
                results = TensorSet.Of(planes[0].Concat(planes[1].Under("tangent.")));
            });
            return results;
        }

        return new(
            "flow-" + name, (device, path) => Run(device, path, false), (device, path) => Run(device, path, true));
    }

    private static StoredRun Online(string name, Precision precision)
    {
        TensorSet Run(Device device, string path, bool resumes)
        {
            var (all, results) = (ReferenceCase.Named(name).Inputs(), new TensorSet());
            var steps = resumes ? (Stop, Rest) : (0, Stop);
            var options = new CallOptions { Precision = precision };
            void Push<T>(GradFlow<T> flow)
                where T : TensorSet, new()
            {
                using var owned = flow;
                if (resumes)
                    flow.Resume(path);
                flow.Push(As<T>(Part(all, "", steps)), Part(all, "grad.", steps)["y"]);
                if (!resumes)
                    flow.Save(path);
                results = flow.Current().Gradient;
            }

            ReferenceCase.Named(name).With(device, @operator =>
            {
                if (@operator is Model model)
                    Push(model.WithLoss(Loss.MeanSquaredError).StartGrad(options: options));
                else
                    Push(((SelectiveScan)@operator).StartGrad(As<SelectiveInputs>(Part(all, "", null)), options));
            });
            return results;
        }

        return new(
            $"online-{name}-{precision}".ToLowerInvariant(),
            (device, path) => Run(device, path, false),
            (device, path) => Run(device, path, true));
    }

    private static StoredRun Training(string name, string modelCase, Func<Optimizer> optimizer)
    {
        TensorSet Run(Device device, string path, bool resumes)
        {
            var all = ReferenceCase.Named(modelCase).Inputs();
            using var model = Model.Load(ReferenceCase.Named(modelCase).Operator, device);
            using var trainer = new Trainer(
                model, Loss.MeanSquaredError, optimizer(), new CallOptions { Precision = Precision.Float64 });
            if (resumes)
                trainer.Resume(path).Should().BeTrue();
            foreach (var steps in resumes ? new[] { (Stop, Rest) } : [(0, 7), (7, Stop - 7)])
                trainer.Step(new Batch(As<ModelInputs>(Part(all, "", steps)), Part(all, "grad.", steps)["y"]));
            if (!resumes)
                trainer.Save(path);
            using var trained = trainer.ToModel();
            return TensorSet.Of(trained.Weights);
        }

        return new(
            "training-" + name, (device, path) => Run(device, path, false), (device, path) => Run(device, path, true));
    }

    /// <summary>The tensors under a prefix: some steps of those that have a time axis, or else all others.</summary>
    private static TensorSet Part(TensorSet all, string prefix, (int Start, int Count)? steps) => TensorSet.Of(
        from pair in all
        let own = pair.Key.Split('.')[0] is "tangent" or "tangent2" or "grad" ? pair.Key.Split('.')[0] + "." : ""
        where own == prefix && pair.Value.Shape is [_, >= Stop + Rest, ..] == steps.HasValue
        select KeyValuePair.Create(
            pair.Key[prefix.Length..], steps is var (start, count) ? pair.Value.Steps(start, count) : pair.Value));

    private static T As<T>(TensorSet tensors)
        where T : TensorSet, new()
    {
        var typed = new T();
        foreach (var (name, tensor) in tensors)
            typed[name] = tensor;
        return typed;
    }

    private static TensorSet Noise(params (string Name, long[] Shape)[] tensors)
    {
        var random = new Random(1);
        var values = TensorSet.Of(tensors.Select(one => KeyValuePair.Create(one.Name, random.Noise(one.Shape))));
        return TensorSet.Of(values.Concat(random.NoiseLike<TensorSet>(values).Under("tangent.")));
    }

    /// <summary>The first block of a case's language model, on its own. A lone Mamba-2 block has one group.</summary>
    private static void Block(string name, Device device, Action<Operator> use)
    {
        const string Prefix = "backbone.layers.0.mixer.";
        using var whole = Model.Load(ReferenceCase.Named(name).Operator, device);
        using var block = Model.FromWeights(
            whole.Weights.Where(pair => pair.Key.StartsWith(Prefix, StringComparison.Ordinal))
                .ToDictionary(pair => pair.Key[Prefix.Length..], pair => pair.Value),
            config: "{}",
            device);
        use(block);
    }
}
