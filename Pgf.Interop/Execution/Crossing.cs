using Pgf.Native;
using Pgf.Planning;
using Pgf.Tensors;

namespace Pgf.Execution;

/// <summary>
/// All that one pass hands to another, and the cotangents that come back. Each plane is a tensor with a port at either
/// end, so a pass treats it as it does the caller's.
/// </summary>
internal sealed class Crossing : IDisposable
{
    private readonly Backend _backend;
    private readonly List<(Port Earlier, Port Later, TensorData Tensor)> _planes = [];
    private readonly List<IDisposable> _memory = [];

    /// <param name="schedule">The schedule.</param>
    /// <param name="pass">The earlier pass.</param>
    /// <param name="steps">The steps to make room for.</param>
    /// <param name="spill">Given a plane's bytes, gives room on the disk, or null if it is to be on the device.</param>
    public Crossing(KernelSchedule schedule, Pass pass, long steps, Func<long, TensorStore?> spill)
    {
        var (plan, batch) = (schedule.Plan, schedule.Graph.Batch);
        _backend = schedule.Backend;
        void Add(CrossingSignal signal, int plane, bool isCotangent)
        {
            long count = batch * steps * signal.Target.Width, bytes = count * plan.Arithmetic.Size();
            string name = schedule.Graph.Describe(signal.Target);
            Port End(Signal end) => new(name, end, plane, isCotangent, plan.Arithmetic) { IsInternal = true };
            var tensor = new TensorData(spill(bytes) ?? Allocate(bytes), plan.Arithmetic, [count]);
            _planes.Add((End(signal.Source), End(signal.Target), tensor));
        }

        try
        {
            foreach (var signal in pass.Leaving)
            {
                for (int plane = 0; plane < plan.JetOf(signal.Source).Planes(); plane++)
                    Add(signal, plane, isCotangent: false);
                for (int plane = 0; plane < plan.Jet.Planes() && plan.HasCotangent(signal.Target); plane++)
                    Add(signal, plane, isCotangent: true);
            }
        }
        catch
        {
            Dispose();
            throw;
        }

        foreach (var (earlier, later, tensor) in _planes)
        {
            earlier.Attach(_backend, tensor, steps);
            later.Attach(_backend, tensor, steps);
        }
    }

    public IEnumerable<Port> EarlierEnds => _planes.Select(plane => plane.Earlier);

    public IEnumerable<Port> LaterEnds => _planes.Select(plane => plane.Later);

    /// <summary>Room on the device for the current tile alone, in the pass's own order of steps.</summary>
    public static Crossing ForOneTile(KernelSchedule schedule, Pass pass) =>
        new(schedule, pass, pass.Layout.Steps, _ => null);

    /// <summary>Makes such room hold another tile.</summary>
    public void MoveTo(long start, int steps)
    {
        foreach (var (earlier, later, _) in _planes)
        {
            earlier.HoldTile(start, steps);
            later.HoldTile(start, steps);
        }
    }

    /// <summary>Keeps the earlier pass from writing its values once more, when it runs again for its adjoint.</summary>
    public void KeepValues()
    {
        foreach (var port in EarlierEnds.Where(port => !port.IsCotangent))
            port.Detach();
    }

    public void Dispose() => _memory.ForEach(buffer => buffer.Dispose());

    private DeviceStore Allocate(long bytes)
    {
        var buffer = _backend.Allocate(Math.Max(1, bytes));
        _memory.Add(buffer);
        return new DeviceStore(_backend, buffer.Address);
    }
}
