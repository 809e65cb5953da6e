using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Execution;

/// <summary>
/// Passes each node's state, and its cotangent, from one tile's lane to the next tile's. Visits hold numbered tickets,
/// and each gate lets them through in that order.
/// </summary>
internal sealed class StateHandoff : IDisposable
{
    /// <summary>Longs from one gate to the next: two cache lines, since the prefetcher fetches pairs.</summary>
    private const int GateSpacing = 16;

    private readonly Dictionary<StateSlot, (int Gate, long Offset)> _places = [];
    private readonly DeviceBuffer _shared;
    private readonly long _stateBytes;
    private readonly long _planeBytes;

    /// <summary>The ticket that each gate waits for: the exit, then every state's two gates.</summary>
    private readonly long[] _gates;
    private long _failedTicket;

    public StateHandoff(Workspace leader)
    {
        var block = leader.States.Values.Single();
        foreach (var state in block.Slots)
            _places[state] = (1 + (2 * _places.Count), leader.Frame.Values[state.Out].Planes[0] - block.Address);
        (_stateBytes, _planeBytes) = (block.Bytes, block.PlaneBytes);
        _shared = leader.Schedule.Backend.Allocate(2 * _stateBytes);
        _gates = new long[(2 + (2 * _places.Count)) * GateSpacing];
    }

    /// <summary>
    /// The first ticket whose visit failed. Earlier visits go on, so that the earliest error is the one reported.
    /// </summary>
    public long FailedTicket
    {
        get => Volatile.Read(ref _failedTicket);
        set => Volatile.Write(ref _failedTicket, value);
    }

    /// <summary>Takes the leader's state and its cotangent, and opens every gate to ticket 0.</summary>
    public void Begin(Workspace leader)
    {
        Array.Clear(_gates);
        FailedTicket = long.MaxValue;
        MoveAll(leader, toShared: true);
    }

    /// <summary>Gives them back.</summary>
    public void End(Workspace leader) => MoveAll(leader, toShared: false);

    /// <summary>Waits until every visit before a ticket has left.</summary>
    public void AwaitExits(long ticket, long waiter) => Await(0, ticket, waiter);

    /// <summary>Lets the next visit leave, and through the adjoints' gates that this one had no use for.</summary>
    public void Exit(long ticket, bool hadAdjoint)
    {
        for (int gate = 2; gate <= 2 * _places.Count && !hadAdjoint; gate += 2)
            Open(gate, ticket + 1);
        Open(0, ticket + 1);
    }

    public void Dispose() => _shared.Dispose();

    private void Open(int gate, long ticket) => Volatile.Write(ref _gates[(gate + 1) * GateSpacing], ticket);

    private void Await(int gate, long ticket, long waiter)
    {
        SpinWait spin = default;
        while (Volatile.Read(ref _gates[(gate + 1) * GateSpacing]) < ticket)
        {
            if (FailedTicket < waiter)
                throw new OperationCanceledException("An earlier tile has failed.");
            spin.SpinOnce(sleep1Threshold: 5_000);
        }
    }

    private void MoveAll(Workspace leader, bool toShared)
    {
        foreach (var state in _places.Keys)
        {
            Move(leader, state, state.Out, isAdjoint: false, toShared);
            if (leader.Plan.HasAdjoint)
                Move(leader, state, state.Out, isAdjoint: true, toShared);
        }
    }

    private void Move(Workspace workspace, StateSlot state, Signal side, bool isAdjoint, bool toShared)
    {
        var own = (isAdjoint ? workspace.Frame.Cotangents : workspace.Frame.Values)[side];
        nint shared = _shared.Address + (nint)(_places[state].Offset + (isAdjoint ? _stateBytes : 0));
        workspace.Frame.Queue.Copy(
            toShared ? shared : own.Planes[0], _planeBytes, toShared ? own.Planes[0] : shared, _planeBytes,
            own.Stride * workspace.Frame.Batch, workspace.Plan.Jet.Planes());
    }

    /// <summary>A lane's place in the order.</summary>
    internal sealed class Turn(StateHandoff handoff, Workspace lane)
    {
        public long Ticket { get; set; }

        /// <summary>Whether the visit has its own starting state, and ignores the one handed on.</summary>
        public bool IsRestored { get; set; }

        /// <summary>Waits for the visit before to be done with a node, and takes over what it left.</summary>
        public void Receive(StateSlot? state, bool isAdjoint)
        {
            if (state is null)
                return;
            handoff.Await(Gate(state, isAdjoint), Ticket, Ticket);
            if (isAdjoint || !IsRestored)
                handoff.Move(lane, state, isAdjoint ? state.Out : state.In, isAdjoint, toShared: false);
        }

        public void HandOn(StateSlot? state, bool isAdjoint)
        {
            if (state is null)
                return;
            handoff.Move(lane, state, isAdjoint ? state.In : state.Out, isAdjoint, toShared: true);
            handoff.Open(Gate(state, isAdjoint), Ticket + 1);
        }

        private int Gate(StateSlot state, bool isAdjoint) => handoff._places[state].Gate + (isAdjoint ? 1 : 0);
    }
}
