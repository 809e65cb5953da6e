namespace Pgf.Graphs;

// The names of signals and states, and the scopes within which a definition adds them.
internal sealed partial class Graph
{
    private readonly OrderedDictionary<string, Signal> _named = [];
    private readonly HashSet<string> _names = [];
    private string _scope = "";

    /// <summary>Whether the states made now go from the last step to the first.</summary>
    public bool IsBackwards { get; private set; }

    /// <summary>Until the result is disposed, puts a module's name before those of new states and signals.</summary>
    public NameScope Scope(string module)
    {
        var scope = new NameScope(this, _scope);
        _scope = module.Length == 0 ? _scope : $"{_scope}{module}.";
        return scope;
    }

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

    /// <inheritdoc cref="Signal.Named"/>
    public Signal Name(string name, Signal signal) => _named[NewName(name)] = signal;

    /// <summary>For messages: a signal's name, or else that of the last named one before it.</summary>
    public string Describe(Signal signal) => _named.LastOrDefault(pair => pair.Value.Index <= signal.Index) switch
    {
        { Value: null } => "a signal",
        var (name, named) => named == signal ? name : $"a signal after {name}",
    };

    /// <summary>A name that is given twice in a scope counts on: <c>state</c>, <c>state_2</c>.</summary>
    private string NewName(string name)
    {
        string full = _scope + name;
        for (int count = 2; !_names.Add(full); count++)
            full = $"{_scope}{name}_{count}";
        return full;
    }

    public readonly struct NameScope(Graph graph, string outer) : IDisposable
    {
        public void Dispose() => graph._scope = outer;
    }
}
