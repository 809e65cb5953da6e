using Pgf.Native;

namespace Pgf.Graphs.Nodes;

/// <summary>
/// A copy whose adjoint passes on the tangent of the cotangent alone. With g the gradient of a loss by y, and H its
/// Hessian, the dual cotangent is g + ε·HJv. The nodes before would make Jᵀ·HJv + (∇²⟨g, y⟩)v of it;
/// without g they make the first term, which is the Gauss-Newton product.
/// </summary>
internal sealed class LinearizeNode(Signal y) : Node(y.Graph.NewSignal(y.Extent, y.Width), y)
{
    public override void Forward(Frame frame) =>
        Regrouping.Copy(y.Width).Run(frame, frame.Rows(y), frame.Values[y], frame.Values[Output], accumulate: false);

    public override void Backward(Frame frame)
    {
        frame.Jet = JetKind.Real;
        Regrouping.Copy(y.Width).Run(
            frame, frame.Rows(y), frame.Cotangents[Output].Plane(1), frame.Cotangents[y].Plane(1), accumulate: true);
    }
}
