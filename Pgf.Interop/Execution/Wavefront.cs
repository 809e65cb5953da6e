using System.Runtime.ExceptionServices;
using Pgf.Graphs;
using Pgf.Native;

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

    private readonly List<Engine> _lanes;
    private readonly Relay.Turn[] _turns;
    private readonly Relay _relay;
    private readonly Action<int> _work;
    private readonly Lock _entrance = new();

    /// <summary>
    /// Held around all that touches the caller's tensors and callbacks, which so see one thread at a time.
    /// </summary>
    private readonly Lock _outside = new();
    private Itinerary _itinerary;
    private long _tickets;
    private long _exitsBeforeRestore;
    private ExceptionDispatchInfo? _failure;

    public Wavefront(Engine leader, int lanes)
    {
        _lanes = [leader];
        _relay = new Relay(leader);
        try
        {
            while (_lanes.Count < lanes)
                _lanes.Add(leader.Follower());
        }
        catch
        {
            Dispose();
            throw;
        }

        _turns = [.. _lanes.Select(lane => new Relay.Turn(_relay, lane))];
        _work = Work;
    }

    public static int LanesFor(Backend backend, Plan plan)
    {
        var graph = plan.Graph;
        long products = graph.StepMatrixElements;

        // The cotangent of a final state enters at the last tile, which only the leader could take.
        bool fits = backend.SharesHostMemory && graph.States.Count > 0 && products <= MostWeights
            && graph.Nodes.Count(entry => entry.Node.State is not null) == graph.States.Count
            && !(plan.IsReverse && graph.Nodes.Any(entry => entry.Phase == Phase.Finish));
        if (fits && graph.States.Count >= LeastStates)
            return Math.Min(backend.Lanes, graph.States.Count);

        // One layer keeps two lanes busy if its projections take as long as its scan. That holds for tangents, each
        // of which repeats the products but shares the scan's exponentials.
        bool isBalanced = plan is { IsReverse: false, Jet: JetKind.Dual or JetKind.Fan }
            && products >= ProductsPerState * graph.States.Sum(state => (long)state.In.Width);
        return fits && isBalanced && backend.Lanes == 2 ? 2 : 1;
    }

    /// <summary>Makes the visits, and leaves the leader as if it had made them all itself.</summary>
    public void Follow(in Itinerary itinerary)
    {
        var leader = _lanes[0];
        (_itinerary, _tickets, _exitsBeforeRestore, _failure) = (itinerary, 0, 0, null);
        try
        {
            for (int lane = 1; lane < _lanes.Count; lane++)
                _lanes[lane].Ports.AttachLike(leader.Backend, leader.Ports);
            _relay.Begin(leader);
            leader.Backend.Offer(_lanes.Count, _work);
            _failure?.Throw();
            _relay.End(leader);
        }
        finally
        {
            for (int lane = 1; lane < _lanes.Count; lane++)
                _lanes[lane].Ports.Detach();
        }
    }

    public void Dispose()
    {
        foreach (var follower in _lanes.Skip(1))
            follower.Dispose();
        _relay.Dispose();
    }

    private void Work(int index)
    {
        var (lane, turn) = (_lanes[index], _turns[index]);
        lane.Turn = turn;
        try
        {
            while (TryEnter(lane, turn, out var visit))
            {
                Sweeps.Compute(lane, visit);
                Leave(lane, turn, visit);
            }
        }
        catch (Exception error)
        {
            lock (_outside)
            {
                if (turn.Ticket < _relay.FailedTicket)
                    (_failure, _relay.FailedTicket) = (ExceptionDispatchInfo.Capture(error), turn.Ticket);
            }
        }

        lane.Turn = null;
    }

    private bool TryEnter(Engine lane, Relay.Turn turn, out Visit visit)
    {
        lock (_entrance)
        {
            visit = default;
            turn.Ticket = _tickets++;
            if (_relay.FailedTicket < turn.Ticket || !_itinerary.TryNext(out visit))
                return false;

            // A state is saved as its visit leaves.
            turn.IsRestored = visit.Restore is not null;
            if (turn.IsRestored)
                _relay.AwaitExits(_exitsBeforeRestore, turn.Ticket);
            if (visit.Save is not null)
                _exitsBeforeRestore = turn.Ticket + 1;
            lock (_outside)
            {
                if (visit.Restore is { } slot)
                    _itinerary.States!.Restore(lane, slot);
                lane.Ports.Begin(visit.Start, visit.Steps, visit.Pass);
            }

            return true;
        }
    }

    private void Leave(Engine lane, Relay.Turn turn, in Visit visit)
    {
        _relay.AwaitExits(turn.Ticket, turn.Ticket);
        if (visit.Pass == Pass.Reverse)
            lane.AddPartsTo(_lanes[0]);
        lock (_outside)
        {
            lane.Ports.Drain();
            if (visit.Save is { } slot)
                _itinerary.States!.Save(lane, slot);
            _itinerary.Report(visit);
        }

        _relay.Exit(turn.Ticket, wentBackwards: visit.Pass == Pass.Reverse);
    }
}
