using System.Diagnostics;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>
/// The one way to run a schedule. Start it, attach the caller's tensors to its ports, and then either run all the steps
/// or advance through them in stretches. Once a causal schedule has started, a tile allocates nothing.
/// </summary>
internal sealed class Executor : IDisposable
{
    private readonly CallOptions _options;

    /// <summary>
    /// The runner of a schedule of one pass. Where there are more, each has its memory only while it runs.
    /// </summary>
    private readonly PassRunner? _only;

    public Executor(KernelSchedule schedule, ResidentWeights weights, CallOptions options)
    {
        (Schedule, _options) = (schedule, options);
        (Ports, Progress) = (new CallerPorts(schedule), new ProgressCounter(options));
        try
        {
            Fixed = new FixedTensors(Backend, weights, Plan);
            Workspace = new Workspace(schedule);
            _only = schedule.Passes is [var pass] ? new PassRunner(Workspace, pass, Ports, null, null) : null;
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public KernelSchedule Schedule { get; }

    public Plan Plan => Schedule.Plan;

    public Backend Backend => Schedule.Backend;

    public Workspace Workspace { get; }

    public Frame Frame => Workspace.Frame;

    public KernelQueue Queue => Frame.Queue;

    public FixedTensors Fixed { get; }

    public CallerPorts Ports { get; }

    public ProgressCounter Progress { get; }

    /// <summary>For a causal schedule, as are <see cref="State"/> and <see cref="Advance"/>.</summary>
    public int TileSteps => Schedule.Passes[0].Layout.Steps;

    public StateBlock State => Workspace.States[Schedule.Passes[0]];

    /// <summary>Binds the tensors that have no time axis, and computes what follows, the first state too.</summary>
    /// <param name="directionOf">Gives an input's direction for a plane above 0, if it has one.</param>
    public void Start(Func<GraphInput, int, TensorData?> directionOf)
    {
        Fixed.Load(Frame, directionOf);
        Workspace.Clear(cotangentsToo: true);
        Workspace.Setup.Forward(Frame);
    }

    /// <summary>Computes again what follows from weights alone, once they have changed in place.</summary>
    public void Refresh()
    {
        _only?.DropLanes();
        Queue.ForgetConstants();
        Workspace.Setup.Forward(Frame, only: Extent.Shared);
    }

    /// <summary>
    /// Makes the whole call: every pass over all the steps, and then the adjoints if the plan has any.
    /// </summary>
    public void Run()
    {
        var (passes, length) = (Schedule.Passes, Plan.Graph.Length);
        long started = Stopwatch.GetTimestamp();
        Progress.Restart(0, _options.Progress is null ? null : passes.Sum(StepsToCompute));
        using var crossings = new Crossings(Schedule, _options);
        for (int index = 0; index < passes.Length - (Plan.HasAdjoint ? 1 : 0); index++)
        {
            var purpose = HasAdjoint(passes[index]) ? Purpose.Replay : Purpose.Outputs;
            Sweep(index, crossings, runner => runner.Follow(Order(passes[index], 0, length, purpose)));
            if (purpose == Purpose.Outputs)
                crossings.Release(index - 1);
        }

        if (Plan.HasAdjoint)
            RunAdjoints(crossings);
        else
            Conclude();
        Instruments.Record(Schedule, length, Stopwatch.GetElapsedTime(started));
    }

    /// <summary>
    /// Takes the state over some steps of the attached tensors. Their results have all arrived after
    /// <see cref="Drain"/>. With <see cref="Purpose.Adjoint"/>, each tile's adjoint follows it at once.
    /// </summary>
    public void Advance(long start, long end, Purpose purpose = Purpose.Outputs)
    {
        long started = Stopwatch.GetTimestamp();
        _only!.Follow(Order(Schedule.Passes[0], start, end, purpose));
        Instruments.Record(Schedule, end - start, Stopwatch.GetElapsedTime(started));
    }

    /// <summary>Makes any visits of a causal schedule.</summary>
    public void Follow(TileOrder order) => _only!.Follow(order);

    public void Drain() => _only?.Drain();

    /// <summary>Lets go of the caller's tensors. Results that have not arrived are dropped.</summary>
    public void Detach()
    {
        _only?.Abandon();
        Ports.Detach();
    }

    /// <summary>Computes the outputs that come from the current state.</summary>
    public void Conclude() => Workspace.Finish.Forward(Frame);

    /// <summary>Once the first tile has had its adjoint, completes the gradients of what has no time axis.</summary>
    public void CompleteGradients()
    {
        if (Workspace.Sums is { Count: > 0 } sums)
            Queue.AddTotals(sums.Parts, sums.Totals, sums.Count);
        Workspace.Setup.Backward(Frame);
    }

    public void Dispose()
    {
        // The queue goes first, since it waits for the kernels that use everything else.
        Workspace?.Frame.Queue.Dispose();
        _only?.Dispose();
        Workspace?.Dispose();
        Ports.Detach();
        Fixed?.Dispose();
    }

    private void RunAdjoints(Crossings crossings)
    {
        var passes = Schedule.Passes;
        for (int index = passes.Length - 1; index >= 0; index--)
        {
            var pass = passes[index];
            crossings.KeepValuesOf(index);
            if (HasAdjoint(pass))
                Sweep(index, crossings, runner => RunAdjoint(runner, pass, concludes: pass == passes[^1]));
            crossings.Release(index);

            // The earlier passes have reached their final states, and must start again.
            if (pass == passes[^1] && index > 0)
            {
                Workspace.Clear(cotangentsToo: false);
                Workspace.Setup.Forward(Frame);
            }
        }

        CompleteGradients();
    }

    private void RunAdjoint(PassRunner runner, Pass pass, bool concludes)
    {
        long length = Plan.Graph.Length;
        if (length == 0 || !Schedule.GoesBackInTime(pass))
        {
            runner.Follow(Order(pass, 0, length, Purpose.Adjoint));
            if (concludes)
                Workspace.ConcludeWithAdjoint();
            return;
        }

        using var states = new BoundaryStates(Workspace, pass, _options);
        runner.Follow(new TileOrder(length, pass.Layout.Steps, states, concludes, Progress));
    }

    private void Sweep(int index, Crossings crossings, Action<PassRunner> sweep)
    {
        var runner = _only
            ?? new PassRunner(Workspace, Schedule.Passes[index], Ports, crossings[index - 1], crossings[index]);
        try
        {
            sweep(runner);
            runner.Drain();
        }
        finally
        {
            if (runner != _only)
            {
                Queue.Finish();
                runner.Dispose();
            }
        }
    }

    private TileOrder Order(Pass pass, long start, long end, Purpose purpose) =>
        new(start, end, pass.Layout.Steps, purpose, Progress);

    private bool HasAdjoint(Pass pass) => Plan.HasAdjoint
        && (pass == Schedule.Passes[^1] || pass.CallerSignals.Any(Plan.HasCotangent)
            || pass.Nodes.Any(node => Plan.HasCotangent(node.Output)));

    private long StepsToCompute(Pass pass)
    {
        long length = Plan.Graph.Length;
        if (!HasAdjoint(pass))
            return length;
        long slots = BoundaryStates.CountSlots(Workspace, pass, _options).All;
        return (pass == Schedule.Passes[^1] ? 0 : length)
            + (Schedule.GoesBackInTime(pass) ? TileOrder.StepsOfAdjoint(length, pass.Layout.Steps, slots) : length);
    }
}
