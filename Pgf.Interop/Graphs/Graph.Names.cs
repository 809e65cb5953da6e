namespace Pgf.Graphs;

// The names of signals and states, and taps: a named signal as an output, as an input, or as what is varied.
internal sealed partial class Graph
{
    private readonly OrderedDictionary<string, Signal> _named = [];
    private readonly HashSet<string> _names = [];
    private string _scope = "";

    /// <summary>Whether some states may have lost their readers, to a replaced signal or a dropped output.</summary>
    private bool _mayHaveUnreadStates;

    /// <summary>The named signals, in the order of the definition.</summary>
    public IEnumerable<string> SignalNames => _named.Keys;

    /// <summary>Until the result is disposed, puts a module's name before those of new states and signals.</summary>
    public NameScope Scope(string module)
    {
        var scope = new NameScope(this, _scope);
        _scope = module.Length == 0 ? _scope : $"{_scope}{module}.";
        return scope;
    }

    /// <inheritdoc cref="Signal.Named"/>
    public Signal Name(string name, Signal signal)
    {
        name = NewName(name);
        if (_asked.ContainsKey(name) || source.Weights.ContainsKey(name))
            return signal;
        if (source.Tensors.ContainsKey(name))
        {
            (signal, _mayHaveUnreadStates) = (Input(name, signal.Extent, signal.Width), true);
        }
        else if (source.IsVaried(name))
        {
            // The derivatives by a signal are those by an input of zeros that is added to it.
            signal += Absent(name, signal.Extent, signal.Width);
        }

        return _named[name] = signal;
    }

    /// <summary>For messages: a signal's name, or else that of the last named one before it.</summary>
    public string Describe(Signal signal) => _named.LastOrDefault(pair => pair.Value.Index <= signal.Index) switch
    {
        { Value: null } => "a signal",
        var (name, named) => named == signal ? name : $"a signal after {name}",
    };

    private void AddTaps()
    {
        var taps = _named.Where(pair => source.IsTapped(pair.Key) && _outputs.All(other => other.Name != pair.Key))
            .ToList();
        if (source.DropsUntapped(taps.Count > 0))
            _mayHaveUnreadStates |= _outputs.RemoveAll(output => !source.IsTapped(output.Name)) > 0;
        foreach (var (name, signal) in taps)
            Output(name, signal, signal.Width);
    }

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
