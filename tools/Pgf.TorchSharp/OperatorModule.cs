global using NamedTensors = System.Collections.Generic.OrderedDictionary<string, TorchSharp.torch.Tensor>;
using TorchSharp;
using Tensor = TorchSharp.torch.Tensor;

namespace Pgf;

/// <summary>
/// An operator as a TorchSharp module whose first and second derivatives are Pgf's. It keeps only its inputs for the
/// backward pass. Every parameter, whether a model's weight or one that you register, goes to the operator by name.
/// </summary>
public sealed class OperatorModule : torch.nn.Module<Tensor, Tensor>
{
    private readonly Operator _operator;
    private readonly CallOptions _options;

    /// <summary>Copies a model's weights into parameters on the CPU, under their names in the checkpoint.</summary>
    /// <param name="operator">A scan, a model or a custom operator. Its device must outlast the module.</param>
    /// <param name="options">
    /// For every call. The precision is that of the new parameters: a call's own follows its first floating-point
    /// tensor.
    /// </param>
    public OperatorModule(Operator @operator, CallOptions? options = null)
        : base(@operator?.GetType().Name ?? throw new ArgumentNullException(nameof(@operator)))
    {
        (_operator, _options) = (@operator, options ?? new());
        if (_options.Frozen.Count > 0)
            throw new InputException("A module does not take Frozen. Clear its parameters' requires_grad instead.");
        if (_options.TimeLast)
            throw new InputException("A module does not take TimeLast. Transpose its inputs instead.");
        foreach (var (weightName, weight) in @operator.Weights)
        {
            using var copy = TorchMemory.Copy(weight, _options.Precision);
            register_parameter(weightName, torch.nn.Parameter(copy));
        }
    }

    /// <summary>
    /// Why the latest backward pass failed, or null. No exception can pass through libtorch, so after a
    /// <see cref="NonFiniteException"/> the gradients are NaN, and after any other torch reports an invalid gradient.
    /// </summary>
    public Exception? BackwardError { get; private set; }

    /// <summary>The output <c>y</c> for one input: <c>u</c>, or a language model's token ids or embeddings.</summary>
    public override Tensor forward(Tensor input)
    {
        ArgumentNullException.ThrowIfNull(input);
        string inputName = _operator is not Model model || !model.SignalNames.Contains("embeddings") ? "u"
            : input.is_floating_point() ? "inputs_embeds"
            : "input_ids";
        using var scope = torch.NewDisposeScope();
        return Evaluate((inputName, input)).GetValueOrDefault("y")?.MoveToOuterDisposeScope()
            ?? throw new InputException("This call has no output 'y'. Evaluate gives the outputs by name.");
    }

    /// <summary>All outputs, such as <c>y</c>, <c>h</c> and any taps, for inputs by name.</summary>
    public IReadOnlyDictionary<string, Tensor> Evaluate(params ReadOnlySpan<(string Name, Tensor Tensor)> inputs)
    {
        using var scope = torch.NewDisposeScope();
        NamedTensors tensors = [];
        foreach (var (inputName, tensor) in inputs)
            Add(inputName, tensor);
        foreach (var (parameterName, parameter) in named_parameters())
            Add(parameterName, parameter);

        var options = _options with { Precision = TorchMemory.PrecisionOf(tensors.Values) };
        var outputs = new TorchCall(_operator, options, error => BackwardError = error).Forward(tensors);
        scope.MoveToOuter(outputs.Values);
        return outputs;

        void Add(string key, Tensor tensor)
        {
            if (tensor is null || tensor.IsInvalid)
                throw new InputException($"The tensor '{key}' is null or has been disposed.");
            if (!tensors.TryAdd(key, tensor.contiguous()))
                throw new InputException($"The tensor '{key}' is given twice, as an input or as a parameter.");
        }
    }

    /// <summary>A model over a copy of the parameters as they are, to save, stream or differentiate.</summary>
    public Model ToModel()
    {
        var model = _operator as Model ?? throw new InvalidOperationException($"A {GetName()} is not a model.");
        return model.WithWeights(named_parameters().Where(one => model.Weights.ContainsKey(one.name))
            .ToDictionary(one => one.name, one => TorchMemory.Copy(one.name, one.parameter)));
    }
}
