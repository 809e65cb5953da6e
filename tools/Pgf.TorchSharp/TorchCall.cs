using TorchSharp;

namespace Pgf;

/// <summary>One call of an operator on contiguous torch tensors, and its derivatives.</summary>
/// <param name="operator">For a model, the tensors that are named as its weights stand in for them.</param>
/// <param name="options">How it runs.</param>
/// <param name="report">Is told how each backward pass ended.</param>
internal sealed class TorchCall(Operator @operator, CallOptions options, Action<Exception?> report)
{
    private const string Grad = "grad.", Tangent = "tangent.", Hvp = "hvp.";

    public NamedTensors Forward(NamedTensors inputs)
    {
        NamedTensors outputs = [];
        With(inputs, (current, views) =>
        {
            // One tensor on the GPU is enough to keep the results there.
            var place = inputs.Values.Select(tensor => tensor.device).MaxBy(one => one.type == DeviceType.CUDA);
            foreach (var (name, type, shape) in current.ListResults(Derivative.Run, views, options))
                outputs[name] = torch.empty(shape, TorchMemory.TypeOf(type), place);
            current.EvaluateInto(Derivative.Run, views, Views(outputs), options);
        });
        return AutogradNode.Attach(inputs, outputs, Backward, report);
    }

    private static NamedTensors Joined(NamedTensors tensors, string prefix, NamedTensors more) =>
        new(tensors.Concat(more.Select(pair => KeyValuePair.Create(prefix + pair.Key, pair.Value))));

    private NamedTensors Backward(NamedTensors inputs, NamedTensors cotangents)
    {
        var tensors = Joined(inputs, Grad, cotangents);
        var gradients = Differentiate(Derivative.Grad, tensors, inputs, name => Grad + name);
        return AutogradNode.Attach(tensors, gradients, SecondBackward, report);
    }

    /// <summary>
    /// The gradient is Jᵀg. Given a cotangent v on it, the inputs get the Hessian's product with v, and g gets J·v.
    /// </summary>
    private NamedTensors SecondBackward(NamedTensors inputs, NamedTensors directions)
    {
        var tensors = Joined(inputs, Tangent, directions);
        var products = Differentiate(
            Derivative.Hvp, tensors, inputs,
            name => name.StartsWith(Grad, StringComparison.Ordinal) ? Tangent + name[Grad.Length..] : Hvp + name);
        return AutogradNode.Attach(
            tensors, products, (_, _) => throw new NotSupportedException("Pgf has no third derivatives."), report);
    }

    /// <summary>For each input that requires a gradient, computes the result that a function names.</summary>
    private NamedTensors Differentiate(
        Derivative derivative, NamedTensors tensors, NamedTensors inputs, Func<string, string> resultOf)
    {
        NamedTensors results = new(inputs.Where(input => input.Value.requires_grad)
            .Select(input => KeyValuePair.Create(input.Key, torch.empty_like(input.Value))));
        try
        {
            var targets = Views(results).ToDictionary(result => resultOf(result.Key), result => result.Value);
            With(tensors, (current, views) => current.EvaluateInto(derivative, views, targets, options));
        }
        catch (NonFiniteException error)
        {
            // Loss scaling overflows on purpose, and expects to find that in the gradients.
            report(error);
            foreach (var result in results.Values)
                result.fill_(double.NaN);
        }

        return results;
    }

    /// <summary>
    /// A model lasts for one call, because an optimiser changes its weights and <c>to</c> moves them.
    /// </summary>
    private void With(NamedTensors tensors, Action<Operator, Dictionary<string, TensorData>> call)
    {
        var views = Views(tensors);
        using var model = (@operator as Model)?.WithWeights(
            @operator.Weights.Keys.ToDictionary(name => name, name => views[name]));
        call(model ?? @operator, views.Where(view => !@operator.Weights.ContainsKey(view.Key)).ToDictionary());
        GC.KeepAlive(tensors);
    }

    private Dictionary<string, TensorData> Views(NamedTensors tensors) =>
        tensors.ToDictionary(pair => pair.Key, pair => TorchMemory.View(pair.Key, pair.Value, @operator.Device));
}
