using System.Runtime.ExceptionServices;
using Pgf.Graphs;
using Pgf.Native;
using Pgf.Planning;

namespace Pgf.Execution;

/// <summary>
/// Runs several tiles of a deep, narrow model at once, one on each core, each a layer or so behind the one before.
/// Sharing out such a model's small kernels would send every activation between the cores' caches. Here only the
/// states cross, and the arithmetic and its order are the same, so the results are too.
/// </summary>
internal sealed class Wavefront : IDisposable
{
    /// <summary>With fewer tiles, filling and draining the pipeline wastes more than it gains.</summary>
    public const int LeastTiles = 4;

    /// <summary>Two layers of a convolution and a scan. With fewer, lanes may mostly wait for the one scan.</summary>
    private const int LeastStates = 4;

    /// <summary>
    /// Each lane reads all the weights and has its own gradients. A larger model's kernels share out well.
    /// </summary>
    private const long MostWeights = 2 << 20;

    /// <summary>The multiply-adds of a product that take as long as a scan does over one number of its state.</summary>
    private const int ProductsPerState = 8;

    private readonly List<PassRunner> _lanes;
    private readonly StateHandoff.Turn[] _turns;
    private readonly StateHandoff _handoff;
    private readonly Action<int> _work;
    private readonly Lock _entrance = new();

    /// <summary>
    /// Held around all that touches the caller's tensors and callbacks, which so see one thread at a time.
    /// </summary>
    private readonly Lock _outside = new();
    private TileOrder _order;
    private long _tickets;
    private long _exitsBeforeRestore;
    private ExceptionDispatchInfo? _failure;

    public Wavefront(PassRunner leader, int lanes)
    {
        _lanes = [leader];
        _handoff = new StateHandoff(leader.Workspace);
        try
        {
            while (_lanes.Count < lanes)
                _lanes.Add(Follower(leader));
        }
        catch
        {
            Dispose();
            throw;
        }

        _turns = [.. _lanes.Select(lane => new StateHandoff.Turn(_handoff, lane.Workspace))];
        _work = Work;
    }

    public static int LanesFor(KernelSchedule schedule)
    {
        var (backend, plan, graph) = (schedule.Backend, schedule.Plan, schedule.Graph);
        if (schedule.Passes is not [{ Head: null, Layout.MatrixElements: var products }])
            return 1;

        // The cotangent of a final state enters at the last tile, which only the leader could take.
        bool fits = backend.SharesHostMemory && graph.States.Count > 0 && products <= MostWeights
            && !graph.Nodes.Any(node => node.HasEffects)
            && !(schedule.GoesBackInTime(schedule.Passes[0]) && graph.Nodes.Any(node => node.Phase == Phase.Finish));
        if (fits && graph.States.Count >= LeastStates)
            return Math.Min(backend.Lanes, graph.States.Count);

        // One layer keeps two lanes busy if its projections take as long as its scan. That holds for tangents, each
        // of which repeats the products but shares the scan's exponentials.
        bool isBalanced = plan is { HasAdjoint: false, Jet: JetKind.Dual or JetKind.Fan }
            && products >= ProductsPerState * graph.States.Sum(state => (long)state.In.Width);
        return fits && isBalanced && backend.Lanes == 2 ? 2 : 1;
    }

    /// <summary>Makes the visits, and leaves the leader as if it had made them all itself.</summary>
    public void Follow(in TileOrder order)
    {
        var leader = _lanes[0];
        (_order, _tickets, _exitsBeforeRestore, _failure) = (order, 0, 0, null);
        try
        {
            for (int lane = 1; lane < _lanes.Count; lane++)
                _lanes[lane].Caller.AttachLike(leader.Caller);
            _handoff.Begin(leader.Workspace);
            leader.Workspace.Schedule.Backend.Offer(_lanes.Count, _work);
            _failure?.Throw();
            _handoff.End(leader.Workspace);
        }
        finally
        {
            for (int lane = 1; lane < _lanes.Count; lane++)
            {
                _lanes[lane].Abandon();
                _lanes[lane].Caller.Detach();
            }
        }
    }

    public void Dispose()
    {
        foreach (var follower in _lanes.Skip(1))
            Free(follower.Workspace, follower);
        _handoff.Dispose();
    }

    /// <summary>
    /// A runner for the same tiles, with its own states and activations, that reads the leader's weights.
    /// </summary>
    private static PassRunner Follower(PassRunner leader)
    {
        var workspace = new Workspace(leader.Workspace.Schedule);
        try
        {
            var follower = new PassRunner(workspace, leader.Pass, new CallerPorts(workspace.Schedule), null, null);
            workspace.Clear(cotangentsToo: true);
            follower.TakeWeightsFrom(leader.Workspace.Frame);
            return follower;
        }
        catch
        {
            Free(workspace, null);
            throw;
        }
    }

    private static void Free(Workspace workspace, PassRunner? follower)
    {
        workspace.Frame.Queue.Dispose();
        follower?.Dispose();
        workspace.Dispose();
    }

    private void Work(int index)
    {
        var (lane, turn) = (_lanes[index], _turns[index]);
        lane.Nodes.Turn = turn;
        try
        {
            while (TryEnter(lane, turn, out var visit))
            {
                lane.Compute(visit);
                Leave(lane, turn, visit);
            }
        }
        catch (Exception error)
        {
            lock (_outside)
            {
                if (turn.Ticket < _handoff.FailedTicket)
                    (_failure, _handoff.FailedTicket) = (ExceptionDispatchInfo.Capture(error), turn.Ticket);
            }
        }

        lane.Nodes.Turn = null;
    }

    private bool TryEnter(PassRunner lane, StateHandoff.Turn turn, out Visit visit)
    {
        lock (_entrance)
        {
            visit = default;
            turn.Ticket = _tickets++;
            if (_handoff.FailedTicket < turn.Ticket || !_order.TryNext(out visit))
                return false;

            // A state is saved as its visit leaves.
            turn.IsRestored = visit.Restore is not null;
            if (turn.IsRestored)
                _handoff.AwaitExits(_exitsBeforeRestore, turn.Ticket);
            if (visit.Save is not null)
                _exitsBeforeRestore = turn.Ticket + 1;
            lock (_outside)
            {
                if (visit.Restore is { } slot)
                    _order.States!.Restore(lane.Workspace, slot);
                lane.Ports.Begin(visit);
            }

            return true;
        }
    }

    private void Leave(PassRunner lane, StateHandoff.Turn turn, in Visit visit)
    {
        _handoff.AwaitExits(turn.Ticket, turn.Ticket);
        if (visit.Purpose == Purpose.Adjoint)
            lane.Workspace.AddPartsTo(_lanes[0].Workspace, lane.Pass);
        lock (_outside)
        {
            lane.Drain();
            if (visit.Save is { } slot)
                _order.States!.Save(lane.Workspace, slot);
            _order.Progress?.Add(visit.Steps);
        }

        _handoff.Exit(turn.Ticket, hadAdjoint: visit.Purpose == Purpose.Adjoint);
    }
}
