namespace Pgf.Samples;

/// <summary>
/// minGRU (Feng and others, "Were RNNs All We Needed?"): h = (1 − z)·h + z·(Wh·x + bh), with z = σ(Wz·x + bz).
/// </summary>
internal sealed class MinGru(Device device) : CustomOperator<TensorSet>(device)
{
    protected override void Define(Formula formula)
    {
        var x = formula.Input("x", "inputs");
        var gate = x.Project(formula.Weight("Wz", "units", "inputs"), formula.Weight("bz", "units"));
        var candidate = x.Project(formula.Weight("Wh", "units", "inputs"), formula.Weight("bh", "units"));
        var z = gate.Sigmoid();
        var (y, h) = formula.LinearScan(1 - z, z * candidate, formula.InitialState("h0", "units"));
        formula.Output("y", y);
        formula.Output("h", h);
    }
}
