using System.Numerics.Tensors;

namespace Pgf.Training;

/// <summary>The mean loss on one step's data, as a function of the vector of the weights that are trained.</summary>
/// <param name="Model">The kind of model, and its device. Of its own weights, only the frozen ones play a part.</param>
/// <param name="Layout">Where each weight lies in a vector.</param>
/// <param name="Loss">The loss.</param>
/// <param name="Parts">The data. Each part takes one call, and counts by its steps.</param>
/// <param name="Options">How each call runs.</param>
/// <param name="PartSum">What adds the parts up.</param>
internal sealed record StepObjective(
    Model Model, WeightLayout Layout, Loss Loss, IReadOnlyList<Batch> Parts, CallOptions Options, PartSum PartSum)
{
    /// <summary>A part's vector ends in two more numbers: its summed loss, and its count of steps.</summary>
    public const int Trailer = 2;

    /// <summary>The model over a vector, which must not change until the model is disposed.</summary>
    public Model ModelAt(double[] weights)
    {
        var model = Model.WithWeights(TensorSet.Of(Model.Weights.Concat(Layout.Views(weights))));
        model.Resident.Borrow(Model.Resident, Model.Weights.Values);
        return model;
    }

    public double Value(double[] weights) => Mean(weights, 0, (call, _) => call.Value()).Loss;

    public (double Loss, double[] Gradient) Gradient(double[] weights) =>
        Mean(weights, Layout.Count, (call, gradient) => call.Grad(Views(call, gradient)));

    /// <summary>The product of the full Hessian, or else of the Gauss-Newton matrix, with a vector.</summary>
    public double[] Curvature(double[] weights, double[] v, bool fullHessian) =>
        Mean(weights, Layout.Count, (call, product) => fullHessian
            ? call.Hvp(Views(call, v), Views(call, product))
            : call.GaussNewton(Views(call, v), Views(call, product))).Vector;

    /// <summary>A checkpoint may hold a tensor that its model never reads, and that has no derivative.</summary>
    private TensorSet Views(LossCall call, double[] vector)
    {
        var read = call.Parameters.Select(input => input.Name).ToHashSet();
        return TensorSet.Of(Layout.Views(vector).Where(pair => read.Contains(pair.Key)));
    }

    private (double Loss, double[] Vector) Mean(double[] weights, int length, Func<LossCall, double[], double> compute)
    {
        using var model = ModelAt(weights);
        double[] total = PartSum.Sum(Parts.Count, length + Trailer, (index, part) =>
        {
            var call = new LossCall(model, Loss, Parts[index].Inputs, Parts[index].Targets, Options);
            (part[^2], part[^1]) = (compute(call, part), 1);
            TensorPrimitives.Multiply<double>(part, call.Steps, part);
        });
        TensorPrimitives.Divide<double>(total, Math.Max(1, total[^1]), total);
        return (total[^2], total[..length]);
    }
}
