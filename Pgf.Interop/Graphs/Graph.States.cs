using Pgf.Graphs.Nodes;

namespace Pgf.Graphs;

// What nodes hand from step to step, and in which direction.
internal sealed partial class Graph
{
    private const string InitialName = "h0", FinalName = "h";

    private readonly List<StateSlot> _states = [];

    /// <summary>The columns of each state that <c>h0</c> and <c>h</c> hold, if all states share those two.</summary>
    private List<Signal>? _joined;

    public IReadOnlyList<StateSlot> States => _states;

    /// <summary>Whether the states made now go from the last step to the first.</summary>
    public bool IsBackwards { get; private set; }

    private bool HasJoinedInitial => _joined is not null && Offered(InitialName);

    /// <summary>
    /// Lets the caller give all the states that follow as one tensor <c>h0</c>, side by side in their order, and have
    /// them back as <c>h</c>. That output is there if it is tapped, or if <c>h0</c> is given.
    /// </summary>
    public void JoinStates() => _joined = [];

    /// <summary>Evaluates a part of a definition with time reversed. Within itself, it turns time forwards.</summary>
    public T Backwards<T>(Func<T> part)
    {
        if (source.MoreMayFollow)
        {
            throw new InputException(
                "This operator also reads from the last step to the first, so it needs the whole sequence and cannot "
                + "stream. Make one call on all steps: its memory does not grow with them either.");
        }

        IsBackwards = !IsBackwards;
        var result = part();
        IsBackwards = !IsBackwards;
        return result;
    }

    /// <summary>Makes room for a node's state.</summary>
    /// <param name="width">Its columns.</param>
    /// <param name="initial">What its first columns start as, if not as zero.</param>
    /// <param name="name">Its name within the current scope.</param>
    /// <param name="isPair">Whether its second half holds what the rounding of its first half left over.</param>
    public StateSlot NewState(long width, Signal? initial = null, string name = "state", bool isPair = true)
    {
        Signal before = NewSignal(Extent.PerSequence, width), after = NewSignal(Extent.PerSequence, width);
        if (_joined is not null && width > 0)
        {
            int start = _joined.Sum(part => part.Width), columns = (int)width / (isPair ? 2 : 1);
            if (HasJoinedInitial && PerSequence(InitialName, "numbers of state") is var all
                && all.Width >= start + columns)
            {
                initial = all.Slice(start, columns);
            }

            _joined.Add(after.Slice(0, columns));
        }

        if (initial is not null)
        {
            var copy = Regrouping.Copy(initial.Width);
            Add(new RegroupNode(initial.To(Extent.PerSequence), after.Slice(0, initial.Width), copy, copy));
        }

        _phases[after.Index] = Phase.Finish;
        _states.Add(new StateSlot(before, after, initial) { Name = NewName(name), IsBackwards = IsBackwards });
        return _states[^1];
    }

    private void AddJoinedFinalState()
    {
        if (_joined is not [_, ..] || !(HasJoinedInitial || source.IsTapped(FinalName)))
            return;
        var all = Signal.Join([.. _joined]);
        if (HasJoinedInitial && Size("numbers of state") is var given && given != all.Width)
        {
            throw new InputException(
                $"{InitialName} has {given} numbers for each sequence, but this model's states have {all.Width}. "
                + $"Expected the {FinalName} of an earlier call.");
        }

        Output(FinalName, all, all.Width);
    }
}
