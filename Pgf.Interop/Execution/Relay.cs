using Pgf.Graphs;
using Pgf.Native;

namespace Pgf.Execution;

/// <summary>
/// Passes each node's state, and its cotangent, from one tile's lane to the next tile's. Visits hold numbered tickets,
/// and each gate lets them through in that order.
/// </summary>
internal sealed class Relay : IDisposable
{
    /// <summary>Longs from one gate to the next: two cache lines, since the prefetcher fetches pairs.</summary>
    private const int GateSpacing = 16;

    private readonly Dictionary<StateSlot, (int Gate, long Offset)> _places = [];
    private readonly DeviceBuffer _batons;
    private readonly long _stateBytes;

    /// <summary>The ticket that each gate waits for: the exit, then every state's two gates.</summary>
    private readonly long[] _gates;
    private long _failedTicket;

    public Relay(Engine leader)
    {
        var states = leader.Plan.Graph.States;
        foreach (var state in states)
            _places[state] = (1 + (2 * _places.Count), leader.Frame.Values[state.Out].Planes[0] - leader.StateAddress);
        _stateBytes = leader.StateBytes;
        _batons = leader.Backend.Allocate(2 * _stateBytes);
        _gates = new long[(2 + (2 * states.Count)) * GateSpacing];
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
    public void Begin(Engine leader)
    {
        Array.Clear(_gates);
        FailedTicket = long.MaxValue;
        MoveAll(leader, toBaton: true);
    }

    /// <summary>Gives them back.</summary>
    public void End(Engine leader) => MoveAll(leader, toBaton: false);

    /// <summary>Waits until every visit before a ticket has left.</summary>
    public void AwaitExits(long ticket, long waiter) => Await(0, ticket, waiter);

    /// <summary>Lets the next visit leave, and through the backward gates that this one had no use for.</summary>
    public void Exit(long ticket, bool wentBackwards)
    {
        for (int gate = 2; gate <= 2 * _places.Count && !wentBackwards; gate += 2)
            Open(gate, ticket + 1);
        Open(0, ticket + 1);
    }

    public void Dispose() => _batons.Dispose();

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

    private void MoveAll(Engine leader, bool toBaton)
    {
        foreach (var state in _places.Keys)
        {
            Move(leader, state, state.Out, backwards: false, toBaton);
            if (leader.Plan.IsReverse)
                Move(leader, state, state.Out, backwards: true, toBaton);
        }
    }

    private void Move(Engine engine, StateSlot state, Signal side, bool backwards, bool toBaton)
    {
        var own = (backwards ? engine.Frame.Cotangents : engine.Frame.Values)[side];
        nint baton = _batons.Address + (nint)(_places[state].Offset + (backwards ? _stateBytes : 0));
        long planeBytes = engine.StatePlaneBytes;
        engine.Queue.Copy(
            toBaton ? baton : own.Planes[0], planeBytes, toBaton ? own.Planes[0] : baton, planeBytes,
            own.Stride * engine.Frame.Batch, engine.Plan.Jet.Planes());
    }

    /// <summary>A lane's place in the order.</summary>
    internal sealed class Turn(Relay relay, Engine lane)
    {
        public long Ticket { get; set; }

        /// <summary>Whether the visit has its own starting state, and ignores the one handed on.</summary>
        public bool IsRestored { get; set; }

        /// <summary>Waits for the visit before to be done with a node, and takes over what it left.</summary>
        public void Receive(StateSlot? state, bool backwards)
        {
            if (state is null)
                return;
            relay.Await(Gate(state, backwards), Ticket, Ticket);
            if (backwards || !IsRestored)
                relay.Move(lane, state, backwards ? state.Out : state.In, backwards, toBaton: false);
        }

        public void HandOn(StateSlot? state, bool backwards)
        {
            if (state is null)
                return;
            relay.Move(lane, state, backwards ? state.In : state.Out, backwards, toBaton: true);
            relay.Open(Gate(state, backwards), Ticket + 1);
        }

        private int Gate(StateSlot state, bool backwards) => relay._places[state].Gate + (backwards ? 1 : 0);
    }
}
