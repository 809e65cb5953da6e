using Pgf.Native.Kernels;

namespace Pgf.Graphs.Nodes;

/// <summary>v = Combine(Function(v), Other).</summary>
internal sealed record MapStep(MapFunction Function, MapCombine Combine, Signal? Other);

/// <summary>Pointwise steps over signals of one shape. The schedule chains them only where no adjoint runs.</summary>
internal sealed class MapNode(Signal y, Signal x, params MapStep[] steps)
    : Node(y, [x, .. steps.Select(step => step.Other)])
{
    public Signal X => Inputs[0];

    public MapStep[] Steps { get; } = steps;

    public override bool Screens => true;

    public override void Forward(Frame frame) =>
        frame.Queue.Map(frame.Jet, Args(frame, frame.Values) with { Screen = frame.Screen });

    public override void Backward(Frame frame) =>
        frame.Queue.MapAdjoint(frame.Jet, Args(frame, frame.Values), Args(frame, frame.Cotangents));

    private MapArgs Args(Frame frame, OperandTable table)
    {
        var args = new MapArgs { Rows = frame.Rows(X), Width = X.Width, X = table[X], Y = table[Output] };
        for (int index = 0; index < Steps.Length; index++)
            args.Links[index] = new MapLink(Steps[index].Function, Steps[index].Combine, table[Steps[index].Other]);
        return args;
    }
}
