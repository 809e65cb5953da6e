using System.Diagnostics.CodeAnalysis;
using Pgf.Bench.Workloads;

namespace Pgf.Bench.Measuring;

/// <summary>
/// Makes a call through the released public API alone, and takes and returns none of Pgf's types. So a second copy of
/// this class can drive another build of the library.
/// </summary>
internal static class PublicCall
{
    public static IDisposable OpenCpu(int threads) => Device.Cpu(threads);

    /// <summary>Makes the call once, and returns its results and a way to repeat it into the same memory.</summary>
    /// <param name="device">A <see cref="Device"/> of the same build.</param>
    /// <param name="source">A scan's name, or the path of a model's weights.</param>
    /// <param name="inputs">The path of the other tensors.</param>
    /// <param name="call">A <see cref="Call"/>.</param>
    /// <param name="owned">Takes what the caller must dispose of, last first.</param>
    public static (Dictionary<string, float[]> Results, Action Repeat) Prepare(
        IDisposable device, string source, string inputs, int call, Stack<IDisposable> owned)
    {
        var tensors = Read(inputs);
        Operator @operator = source switch
        {
            "selective" => new SelectiveScan((Device)device),
            "ssd" => new SsdScan((Device)device),
            "gated-delta" => OpenGatedDelta((Device)device),
            _ => Own(Model.Load(source, (Device)device), owned),
        };
        var (results, repeat) = (Call)call switch
        {
            Call.Push => Push((Model)@operator, tensors, owned),
            Call.Step => Step((Model)@operator, tensors, owned),
            Call.OnlineGrad => OnlineGrad((Model)@operator, tensors, owned),
            Call.HessianDiagonal => HessianDiagonal((Model)@operator, tensors),
            var other => Whole(@operator, Enum.Parse<Derivative>($"{other}"), tensors),
        };
        return (results.ToDictionary(pair => pair.Key, pair => pair.Value.ToArray<float>()), repeat);
    }

    /// <summary>Apart from its caller, which could not be compiled against a build without this scan.</summary>
    [SuppressMessage("Performance", "CA1859", Justification = "The signature must not name the scan.")]
    private static Operator OpenGatedDelta(Device device) => new GatedDeltaScan(device) { Normalize = true };

    private static (TensorSet, Action) Whole(Operator @operator, Derivative derivative, TensorSet tensors)
    {
        var results = @operator.Evaluate(derivative, tensors);
        return (results, () => @operator.EvaluateInto(derivative, tensors, results));
    }

    private static (TensorSet, Action) Push(Model model, TensorSet tensors, Stack<IDisposable> owned)
    {
        var (flow, x) = (Own(model.StartRun(), owned), new ModelInputs { U = tensors["u"] });
        var value = new Outputs { Y = TensorData.Zeros(ElementType.Float32, tensors["grad.y"].Shape) };
        flow.Push(x, value);
        return (value, () => flow.Push(x, value));
    }

    private static (TensorSet, Action) Step(Model model, TensorSet tensors, Stack<IDisposable> owned)
    {
        var (flow, width) = (Own(model.StartRun(), owned), model.OutputWidth);
        int[] tokens = tensors["input_ids"].ToArray<int>();
        float[] logits = new float[tokens.Length * width];
        void Repeat()
        {
            for (int step = 0; step < tokens.Length; step++)
                flow.Push(tokens.AsSpan(step, 1), logits.AsSpan(step * width, width));
        }

        Repeat();
        return (new Outputs { Y = TensorData.From(logits, tokens.Length, width) }, Repeat);
    }

    private static (TensorSet, Action) OnlineGrad(Model model, TensorSet tensors, Stack<IDisposable> owned)
    {
        var (flow, x) = (Own(model.StartGrad(), owned), new ModelInputs { U = tensors["u"] });
        flow.Push(x, tensors["grad.y"]);
        return (flow.Current().Gradient, () => flow.Push(x, tensors["grad.y"]));
    }

    private static (TensorSet, Action) HessianDiagonal(Model model, TensorSet tensors)
    {
        var (x, g) = (new ModelInputs { U = tensors["u"] }, new Outputs { Y = tensors["grad.y"] });
        return (model.HessianDiagonal(x, g), () => model.HessianDiagonal(x, g));
    }

    /// <summary>Into memory, so that no reading is timed.</summary>
    private static TensorSet Read(string path)
    {
        using var file = TensorFile.Open(path);
        var tensors = new TensorSet();
        foreach (var (name, tensor) in file)
        {
            tensors[name] = tensor.ElementType == ElementType.Int32
                ? TensorData.From(tensor.ToArray<int>(), tensor.Shape)
                : TensorData.From(tensor.ToArray<float>(), tensor.Shape);
        }

        return tensors;
    }

    private static T Own<T>(T resource, Stack<IDisposable> owned)
        where T : IDisposable
    {
        owned.Push(resource);
        return resource;
    }
}
