using TorchSharp;
using AutogradContext = TorchSharp.torch.autograd.AutogradContext;
using Tensor = TorchSharp.torch.Tensor;

namespace Pgf;

/// <summary>Puts results that are already computed into torch's graph, with a function for their adjoint.</summary>
internal sealed class AutogradNode : torch.autograd.MultiTensorFunction<AutogradNode>
{
    /// <summary>
    /// What this thread last returned to libtorch, which takes its own references only after the return. No dispose
    /// scope reaches the threads on which it runs a GPU's backward pass, so the next node releases them.
    /// </summary>
    [ThreadStatic]
    private static List<Tensor?>? _returned;

    /// <summary>From the inputs, and cotangents on some of the outputs, to the gradients of some inputs.</summary>
    public delegate NamedTensors Adjoint(NamedTensors inputs, NamedTensors cotangents);

    public override string Name => "Pgf";

    public static NamedTensors Attach(
        NamedTensors inputs, NamedTensors outputs, Adjoint adjoint, Action<Exception?> report)
    {
        if (!torch.is_grad_enabled() || !inputs.Values.Any(input => input.requires_grad))
            return outputs;
        var step = new Step([.. inputs.Keys], [.. outputs.Keys], adjoint, report);
        return Named(step.Outputs, apply([step, outputs, .. inputs.Values]));
    }

    public override List<Tensor> forward(AutogradContext ctx, params object[] vars)
    {
        ctx.save_data(nameof(Step), vars[0]);
        ctx.save_for_backward([.. vars.OfType<Tensor>()]);
        ctx.set_materialize_grads(false);
        return [.. ((NamedTensors)vars[1]).Values];
    }

    public override List<Tensor> backward(AutogradContext ctx, List<Tensor> grad_outputs)
    {
        _returned?.ForEach(tensor => tensor?.Dispose());
        var step = (Step)ctx.get_data(nameof(Step));
        using var scope = torch.NewDisposeScope();
        NamedTensors gradients;
        try
        {
            step.Report(null);
            var cotangents = Named(step.Outputs, grad_outputs.Select(one => one.IsInvalid ? null : one.contiguous()));
            gradients = cotangents.Count > 0
                ? step.Adjoint(Named(step.Inputs, ctx.get_saved_variables()), cotangents)
                : [];
        }
        catch (Exception error)
        {
            // An exception that reached libtorch would end the process. A gradient of no axes makes it raise its own.
            step.Report(error);
            gradients = Named(step.Inputs, step.Inputs.Select(_ => torch.zeros([])));
        }

        grad_outputs.ForEach(cotangent => cotangent.Dispose());
        scope.MoveToOuter(gradients.Values);
        _returned = [null, null, .. step.Inputs.Select(name => gradients.GetValueOrDefault(name))];
        return _returned!;
    }

    private static NamedTensors Named(string[] names, IEnumerable<Tensor?> tensors) =>
        new(names.Zip(tensors, KeyValuePair.Create).Where(pair => pair.Value is not null)!);

    private sealed record Step(string[] Inputs, string[] Outputs, Adjoint Adjoint, Action<Exception?> Report);
}
